"""Kernels that start at once, as forks of a process that has imported the large libraries.

A build or a test run starts dozens of kernels, and each would spend seconds on the same imports.
Jupyter runs this file in place of a kernel. It asks the server for a fork, which lives as long as
the file runs. ``multiprocessing``'s fork server would not do: it runs the caller's script again.
"""

import contextlib
import gc
import importlib
import json
import os
import select
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator

LONGEST_SOCKET_FOLDER = 60  # bytes; a socket's whole path may have about a hundred
GC_THRESHOLD = 50_000  # imports, Numba's compiler and Sphinx make many objects, and little garbage
_ADDRESS = "CLUSTERDYN_KERNEL_SERVER"
# None of our own modules, so that every kernel still imports those as a reader's does.
_LIBRARIES = """ipykernel.ipkernel ipykernel.kernelapp matplotlib.pyplot
    matplotlib.backends.backend_agg numba scipy.signal sklearn.cluster sklearn.linear_model
    xarray zarr dask.array filelock yaml PIL.Image""".split()  # noqa: SIM905


def kernel_command() -> list[str]:
    """How Jupyter starts a kernel of this interpreter: through the server, if one runs."""
    start = ["-I", "-S", __file__] if _ADDRESS in os.environ else ["-m", "ipykernel_launcher"]
    return [sys.executable, *start, "-f", "{connection_file}", "--HistoryManager.enabled=False"]


@contextlib.contextmanager
def server(variables: dict[str, str]) -> Iterator[None]:
    """Fork the kernels started meanwhile. ``variables`` are those that libraries read on import."""
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        # Elsewhere, system libraries do not survive a fork.
        possible = sys.platform == "linux" and len(os.fsencode(folder)) < LONGEST_SOCKET_FOLDER
        if possible and _ADDRESS not in os.environ:
            listener = stack.enter_context(socket.socket(socket.AF_UNIX))
            listener.bind(address := f"{folder}/kernels")
            listener.listen()
            inline = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
            process = subprocess.Popen(
                [sys.executable, "-P", __file__, str(listener.fileno())],
                env=inline | dict(os.environ) | variables,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                pass_fds=[listener.fileno()],
                start_new_session=True,
            )
            listener.close()
            stack.enter_context(process)
            os.environ[_ADDRESS] = address
            stack.callback(os.environ.pop, _ADDRESS, None)
        yield


def _serve(listener: socket.socket) -> None:
    gc.set_threshold(GC_THRESHOLD)
    for name in _LIBRARIES:
        with contextlib.suppress(ImportError):
            importlib.import_module(name)
    # Both build large tables on first use.
    sys.modules["numba"].njit(lambda: 0)()
    sys.modules["matplotlib.mathtext"].MathTextParser("path").parse("$warm$")
    gc.freeze()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    # Standard input ends with the caller, however that ends.
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        with listener.accept()[0] as connection:
            if os.fork() == 0:
                listener.close()
                _be_a_kernel(connection)


def _be_a_kernel(connection: socket.socket) -> None:
    from ipykernel.kernelapp import launch_new_instance

    def end_with_the_caller() -> None:
        select.select([connection.fileno(), 0], [], [])  # 0 is the server's standard input
        os.killpg(0, signal.SIGKILL)

    os.setsid()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    arguments, folder, variables = json.loads(connection.makefile().readline())
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(variables)
    threading.Thread(target=end_with_the_caller, daemon=True).start()
    try:
        launch_new_instance(arguments)
    finally:
        os._exit(0)


def _ask_for_a_kernel() -> None:
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(os.environ[_ADDRESS])
        request = json.dumps([sys.argv[1:], os.getcwd(), dict(os.environ)])  # noqa: PTH109
        connection.sendall(f"{request}\n".encode())
        connection.recv(1)


if __name__ == "__main__":
    if sys.argv[1].isdigit():
        _serve(socket.socket(fileno=int(sys.argv[1])))
    else:
        _ask_for_a_kernel()
