"""Run one notebook with papermill, in a kernel and a folder that nothing else uses."""

import logging
import os
import sys
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from papermill.translators import PythonTranslator, papermill_translators
from traitlets.config import Config

from .catalog import Figure

INJECTED = "injected-parameters"
_WIDGET = "application/vnd.jupyter.widget-view+json"
# The notebooks show their failed runs themselves, so the library need not log them.
_QUIET = "--IPKernelApp.code_to_run=import logging; logging.getLogger('modsign').setLevel('ERROR')"


class _Kernel(AsyncKernelManager):
    """This very interpreter, whatever kernels and settings the user has."""

    @property
    def kernel_spec(self) -> KernelSpec:
        command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}", _QUIET]
        environment = {
            "IPYTHONDIR": os.path.dirname(self.connection_file),
            "MPLBACKEND": "module://matplotlib_inline.backend_inline",  # the pictures belong in the executed notebook
            "OPENBLAS_NUM_THREADS": "1",
            "TQDM_DISABLE": "1",
        }
        return KernelSpec(argv=command, env=environment, language="python")


class _Literals(PythonTranslator):
    """Writes parameters with `repr`, so that complex numbers stay numbers and any text stays text."""

    translate = staticmethod(repr)  # type: ignore[assignment]


papermill_translators.register("python", _Literals)
logging.getLogger("papermill").setLevel(logging.ERROR)


def execute(figure: Figure, folder: str) -> Path:
    """Run the figure's notebook in an empty folder, and return the folder that then holds its four files."""
    source = figure.read()
    sockets = {"transport": "ipc", "ip": f"{folder}/k", "connection_file": f"{folder}/k.json"}
    try:
        executed = papermill.execute_notebook(
            source,
            output_path=None,
            parameters={"stem": figure.stem, **figure.parameters},
            kernel_name="python3",
            language="python",
            progress_bar=False,
            request_save_on_cell_execute=False,
            coalesce_streams=True,
            shutdown_kernel="immediate",
            kernel_manager_class=_Kernel,
            config=Config(KernelManager=sockets),
            resources={"metadata": {"path": folder}},
        )
    except papermill.PapermillExecutionError as error:
        raise RuntimeError(f"{error.ename}: {error.evalue} (in {figure.source.name})") from None
    made = Path(folder, "scratch")
    # papermill takes sys.exit(0) for success.
    if not made.exists() or any(cell.metadata.papermill.status != "completed" for cell in executed.cells):
        raise RuntimeError(
            f"{figure.source.name} must run to its last cell, and call plot.save(..., folder, stem)"
        )
    executed.metadata = source.metadata
    for cell in executed.cells:
        _tidy(cell, figure.stem)
    nbformat.write(executed, f"{made}/{figure.stem}.ipynb")
    return made


def _tidy(cell: Any, stem: str) -> None:
    """Drop what differs from run to run or names this machine. Warnings go to the terminal instead.

    Sliders go too, because they end with their kernel. They come back when a reader runs the notebook.
    """
    tags = cell.metadata.tags
    cell.metadata = {"tags": tags} if tags else {}
    if INJECTED in tags:
        cell.id = INJECTED
    for output in [*cell.get("outputs", ())]:
        if output.get("name") == "stderr":
            print(f"{stem}:", output.text, end="", file=sys.stderr)
            cell.outputs.remove(output)
        elif _WIDGET in output.get("data", ()):
            cell.outputs.remove(output)
