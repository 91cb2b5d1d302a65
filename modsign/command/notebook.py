"""Run notebooks with papermill, in a kernel and a folder that nothing else uses."""

import json
import os
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from papermill.translators import PythonTranslator, papermill_translators

from ..sampling.progress import LOG_VARIABLE, Progress
from .catalog import SUFFIXES, Figure
from .figure_files import INJECTED, checksums

# The notebooks show their failed runs themselves, so the library need not log them.
_RESET = "import logging; logging.getLogger('modsign').setLevel('ERROR'); get_ipython().reset()"
_LONGEST_PARENT = 60  # bytes
_END = "every cell ran"


def private_folder() -> tempfile.TemporaryDirectory[str]:
    """A folder for `Runner`s' own folders. A socket's whole path may have only about 100 bytes."""
    is_short = len(tempfile.gettempdirb()) <= _LONGEST_PARENT
    parent = None if is_short else "/tmp"
    return tempfile.TemporaryDirectory(prefix="modsign-", dir=parent, ignore_cleanup_errors=True)


class _Kernel(AsyncKernelManager):
    """This very interpreter, whatever kernelspecs the user has, on sockets in a private folder."""

    def __init__(self, folder: Path, environment: dict[str, str]) -> None:
        super().__init__(transport="ipc", ip=str(folder / "k"), connection_file=str(folder / "k.json"))
        self._launch_arguments = {"cwd": folder, "env": environment}
        self._client: Any = None

    def client(self, **arguments: Any) -> Any:
        if self._client:  # papermill leaves the last notebook's client open
            self._client.stop_channels()
        self._client = super().client(**arguments)
        return self._client

    async def start_kernel(self, **arguments: Any) -> None:  # type: ignore[override]
        await super().start_kernel(**arguments | self._launch_arguments)

    @property
    def kernel_spec(self) -> KernelSpec:
        command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        return KernelSpec(argv=[*command, "--HistoryManager.enabled=False"], language="python")


class _Literals(PythonTranslator):
    """Writes parameters with `repr`, so that complex numbers stay numbers and any text stays text."""

    @classmethod
    def translate(cls, val: Any) -> str:
        return repr(val)


papermill_translators.register("python", _Literals)


class Runner:
    """Runs notebooks one after another. `folder` is empty, private and short enough to hold sockets.

    They share one kernel, wiped of its variables in between, because importing the libraries takes longer
    than most notebooks do.
    """

    def __init__(self, folder: Path, environment: dict[str, str]) -> None:
        self.warnings: list[str] = []  # what the last notebook wrote to stderr
        self._folder = folder
        self._log = folder / "progress"
        self._log.touch()
        environment = {
            "OPENBLAS_NUM_THREADS": "1",
            **os.environ,
            **environment,
            LOG_VARIABLE: str(self._log),
            "IPYTHONDIR": str(folder),
        }
        environment.pop("MPLBACKEND", None)  # the pictures belong in the executed notebook
        self._kernel = _Kernel(folder, environment)

    def execute(self, figure: Figure, parameters: dict[str, Any]) -> list[Path]:
        """Run the figure's notebook, and return its four files. After a failure, use a new runner."""
        self.warnings = []
        source = figure.read()
        # The last cell shows that the others ran, as papermill takes sys.exit(0) for success.
        source.cells = [
            nbformat.v4.new_code_cell(_RESET),
            *source.cells,
            nbformat.v4.new_code_cell(repr(_END)),
        ]
        try:
            executed = papermill.execute_notebook(
                source,
                output_path=None,
                parameters=parameters,
                kernel_name="python3",
                language="python",
                km=self._kernel,
                progress_bar=False,
                request_save_on_cell_execute=False,
                coalesce_streams=True,
            )
        except papermill.PapermillExecutionError as error:
            raise RuntimeError(f"{error.ename}: {error.evalue} (in {figure.source.name})") from None
        _, *own_cells, end_cell = executed.cells
        if _END not in str(end_cell.outputs):
            raise RuntimeError(f"{figure.source.name} stopped before its last cell; remove its sys.exit")

        scratch = self._folder / "scratch"
        files = [scratch / f"{figure.stem}{suffix}" for suffix in SUFFIXES]
        *saved_files, notebook_file = files
        if not all(file.exists() for file in saved_files):
            raise RuntimeError("the notebook wrote no figure; call plot.save(figure, data, folder, stem)")
        executed.cells = own_cells
        executed.metadata = source.metadata
        self._tidy(executed)
        executed.metadata["modsign"] = checksums(executed, figure.stem, scratch)
        nbformat.write(executed, notebook_file)
        return files

    def reports(self) -> Iterator[Progress]:
        """What the notebook's calls have told of their progress, the latest first."""
        *whole_lines, _ = self._log.read_text().split("\n")  # the kernel may be in the middle of writing one
        return (Progress(**json.loads(line)) for line in reversed(whole_lines))

    def forget_reports(self) -> None:
        """Drop them before the next notebook begins, so that none can pass for one of its own."""
        self._log.write_text("")

    def kill(self) -> None:
        """End the kernel at once. Any thread may call this."""
        process = getattr(self._kernel.provisioner, "process", None)
        if process and process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def _tidy(self, notebook: Any) -> None:
        """Drop what differs from run to run or names this machine: times, paths and warnings."""
        for cell in notebook.cells:
            tags = cell.metadata.get("tags", ())
            cell.metadata = {"tags": tags} if tags else {}
            if INJECTED in tags:
                cell.id = INJECTED
        code_cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
        for count, cell in enumerate(code_cells, start=1):
            cell.execution_count = count
            kept = []
            for output in cell.outputs:
                if "execution_count" in output:
                    output.execution_count = count
                if output.get("name") == "stderr":
                    self.warnings.append(output.text)
                else:
                    kept.append(output)
            cell.outputs = kept
