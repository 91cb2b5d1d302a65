"""The `modsign` command, which runs the notebooks. It knows nothing of the physics.

To add a figure:

1. Write a notebook in `notebooks/`, and commit it without outputs. It needs one cell tagged `parameters`, which
   holds only literals, `stem` and `folder` among them. It must call `plot.save(figure, data, folder, stem)`.
2. Name each variable's error as `error` or `x_error`, since `make check` finds it by that name. List the variables
   that depend on the machine's speed in `TIMINGS` in `tests/check.py`, so that the check skips them.
3. Give it a line in `catalog.py`, with `quick` parameters that keep its run in `.ci/run` short.
4. Link to it from `start_here`, and put it into the chain of "Next" links. Link to executed copies, as in
   `../figures/fig09_z4.ipynb`, because only those have pictures.
5. List it in the site's reading order, `docs/website/contents.md`.
6. Execute every notebook that you edited. For `extra_new`, placed after `extra_zero_mean`, run `make extras
   ONLY=extra_new,extra_zero_mean,start_here`, and then `make docs`. If you miss one, `make check` names it, with
   the command that makes it.
"""
