"""Open the panel alone in the browser, on the loopback address and behind a token."""

import argparse
import html
import tempfile
import threading
import webbrowser
from pathlib import Path

import nbformat
from tornado.web import RequestHandler
from traitlets.config import Config
from voila.app import Voila

from tools.notebooks import METADATA

# An uploaded file travels as one message, and past the default of 10 MB it is dropped in silence.
LARGEST_UPLOAD = 250_000_000
# Voilà's page asks a public server for icons that it also has itself. On a plant's closed network
# it would stay blank until that request times out, so the browser is told to load nothing foreign.
_OWN_CONTENT = (
    "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'self'"
)


class App(Voila):
    def launch_browser(self) -> None:
        """Open the address with its token, which Voilà itself leaves out.

        It goes through a private file, because other users can read a command line.
        """
        page = Path(self.root_dir) / "open.html"
        address = html.escape(f"{self.connection_url}?token={self.identity_provider.token}")
        page.write_text(f'<meta http-equiv="refresh" content="0;url={address}">', encoding="utf-8")
        threading.Thread(target=webbrowser.open, args=[page.as_uri()], daemon=True).start()


def set_cookie(request: RequestHandler, **_: object) -> None:
    """Without this cookie the server refuses a closing tab's request to end its kernel."""
    request.xsrf_token  # noqa: B018 (reading it sets the cookie)


def notebook(file: str | None) -> nbformat.NotebookNode:
    """One cell that shows the panel, with paths taken from the current folder."""
    source = f"import os, ddd\nos.chdir({str(Path.cwd())!r})\nddd.workbench({file!r})"
    cells = [nbformat.v4.new_code_cell(source)]
    return nbformat.v4.new_notebook(cells=cells, metadata=METADATA | {"title": "ddd"})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", help="a log to start on, in place of the sample")
    parser.add_argument("--port", type=int, default=8866, help="the first port to try")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    options = parser.parse_args()
    config = Config()
    config.Voila.update(
        ip="127.0.0.1",
        port=options.port,
        auto_token=True,
        open_browser=not options.no_browser,
        tornado_settings={
            "websocket_max_message_size": LARGEST_UPLOAD,
            "headers": {"Content-Security-Policy": _OWN_CONTENT},
        },
    )
    config.VoilaConfiguration.update(show_tracebacks=True, prelaunch_hook=set_cookie)
    # Voilà serves the pictures beside its notebook without a token, so it gets an empty folder.
    with tempfile.TemporaryDirectory(prefix="ddd-") as folder:
        path = Path(folder) / "ddd.ipynb"
        nbformat.write(notebook(options.file), path)
        App.launch_instance([str(path)], config=config)


if __name__ == "__main__":
    main()
