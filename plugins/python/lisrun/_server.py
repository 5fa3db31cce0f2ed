"""The go-plugin handshake and the gRPC server."""

import faulthandler
import io
import os
import stat
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Callable, Optional, Union

from . import _signals
from ._chunks import Chunks
from ._model import Model
from ._session import Channel, Session

_PROTOCOL_VERSION = 1
_REQUESTS_FD, _REPLIES_FD = 3, 4
_BUFFER_BYTES = 128 << 10


def serve(model: Union[Model, Callable[..., Model]]) -> None:
    """Answers lisrun until it has finished with the model.

    Give a Model, or a function that builds one from the script's options, which arrive as keyword arguments.
    """
    if os.environ.get("LISRUN_PLUGIN") == "child":
        return  # multiprocessing imports the model's file again in each worker that it does not fork
    if os.environ.get("LISRUN_PLUGIN") != "model":
        name = os.path.basename(sys.argv[0])
        sys.exit(f'This is a model for lisrun. Use it from a script: lis.model("{name}", {{ ... }})')
    os.environ["LISRUN_PLUGIN"] = "child"
    _signals.survive()
    faulthandler.enable(2, all_threads=False)  # a crash in compiled code then shows the Python line that called it

    session = Session(_builder(model), _direct_channel())
    chunks, finished = Chunks(), threading.Event()
    path = os.path.join(os.environ["PLUGIN_UNIX_SOCKET_DIR"], "plugin")
    server = _start_server(path, chunks, finished)
    try:
        sys.stdout.flush()
        os.write(1, os.fsencode(f"1|{_PROTOCOL_VERSION}|unix|{path}|grpc\n"))
        session.run(Channel(io.BufferedReader(chunks, _BUFFER_BYTES), io.BufferedWriter(chunks, _BUFFER_BYTES)))
        finished.wait()
    finally:
        chunks.hang_up()
        server.stop(None)


def _builder(model: Union[Model, Callable[..., Model]]) -> Callable[..., Model]:
    if not isinstance(model, Model):
        return model
    built = model
    return lambda: built


def _direct_channel() -> Optional[Channel]:
    if os.environ.get("LISRUN_PLUGIN_DIRECT") != "1":
        return None
    try:
        if not all(stat.S_ISSOCK(os.fstat(fd).st_mode) for fd in (_REQUESTS_FD, _REPLIES_FD)):
            return None
    except OSError:  # a wrapper lost the descriptors
        return None
    os.set_inheritable(_REQUESTS_FD, False)
    os.set_inheritable(_REPLIES_FD, False)
    return Channel(open(_REQUESTS_FD, "rb", _BUFFER_BYTES), open(_REPLIES_FD, "wb", _BUFFER_BYTES))


def _start_server(path: str, chunks: Chunks, finished: threading.Event) -> Any:
    # gRPC's fork handlers slow or stall a model that starts a simulator, and the child never uses gRPC.
    os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")
    import grpc  # type: ignore

    def shut_down(request: bytes, context: object) -> bytes:
        finished.set()
        chunks.hang_up()
        return b""

    server = grpc.server(ThreadPoolExecutor(2), handlers=[
        grpc.method_handlers_generic_handler(
            "lisrun.v1.Model", {"Exchange": grpc.stream_stream_rpc_method_handler(chunks.exchange)}),
        grpc.method_handlers_generic_handler(
            "plugin.GRPCController", {"Shutdown": grpc.unary_unary_rpc_method_handler(shut_down)}),
    ])
    server.add_insecure_port("unix:" + path)
    server.start()
    return server
