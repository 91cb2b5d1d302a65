"""`make lab` shows the executed notebooks as read-only, because only the `modsign` command may write them."""

import re

from jupyter_server.services.contents.largefilemanager import AsyncLargeFileManager


class Files(AsyncLargeFileManager):
    def is_writable(self, path):
        is_executed = re.fullmatch(r"/?figures/(fig\d\d_|extra_|start_here)[^/]*\.ipynb", path)
        return not is_executed and super().is_writable(path)


get_config().ServerApp.contents_manager_class = Files  # noqa: F821
