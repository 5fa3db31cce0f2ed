"""Answers the frames of the plugin protocol."""

import json
import os
import struct
import traceback
from typing import BinaryIO, Callable, NamedTuple, Optional

import numpy as np

from . import _config, _signals
from ._evaluator import Evaluator
from ._model import Array, Fatal, Model, Observations, Reject

(CONFIGURE, OBSERVE, RESTRICT, FORWARD, TANGENT, ADJOINT, MISFIT, GRADIENT, GAUSS_NEWTON,
 RESTRICTED_MISFIT, RESTRICTED_GRADIENT) = range(1, 12)
OK, REJECTED, RAISED, FATAL = range(4)

_HEADER = struct.Struct("<4Q")
_FLOAT = struct.Struct("<d")


class Channel(NamedTuple):
    requests: BinaryIO
    replies: BinaryIO


class Session:
    def __init__(self, build: Callable[..., Model], direct: Optional[Channel]) -> None:
        self._build = build
        self._direct = direct
        self._model: Model
        self._evaluator: Evaluator
        self._subspace: Array = np.empty((1, 0))  # the origin, then the basis

    def run(self, channel: Channel) -> None:
        """Returns when the host hangs up."""
        while True:
            header = channel.requests.read(_HEADER.size)
            if len(header) < _HEADER.size:
                return
            operation, count, float_count, text_size = _HEADER.unpack(header)
            body = channel.requests.read(8 * float_count)
            request_text = channel.requests.read(text_size)
            if len(body) + len(request_text) < 8 * float_count + text_size:
                return
            request, signals = (operation, count, np.frombuffer(body), request_text.decode()), _signals.received
            status, floats, text = self._answer(*request)
            if _signals.received != signals and operation >= FORWARD:
                # The signal may have ended the model's own children, which says nothing about the point.
                self._evaluator.forget()
                status, floats, text = self._answer(*request)
            message = text.encode(errors="replace")
            channel.replies.write(_HEADER.pack(status, 0, len(floats) // 8, len(message)) + floats + message)
            channel.replies.flush()
            if operation == CONFIGURE and status == OK and self._direct is not None:
                channel = self._direct

    def _answer(self, operation: int, count: int, floats: Array, text: str) -> tuple[int, bytes, str]:
        try:
            if operation == CONFIGURE:
                return OK, b"", self._configure(text)
            if operation == OBSERVE:
                self._subspace = np.empty((1, 0))
                self._evaluator = Evaluator(self._model, _observations(count, floats, text))
                return OK, b"", json.dumps(self._evaluator.capabilities)
            return OK, self._evaluate(operation, count, floats), ""
        except Fatal as error:
            return FATAL, b"", str(error)
        except (Exception, SystemExit) as error:
            if operation > OBSERVE:
                self._evaluator.forget()
            if isinstance(error, Reject):
                return REJECTED, b"", str(error) or "the model rejected the point"
            return RAISED, b"", _authors_traceback(error)

    def _configure(self, options: str) -> str:
        model = self._build(**_config.arguments(self._build, options))
        if not isinstance(model, Model):
            raise Fatal(f"the function given to serve must return a lisrun.Model, not {model!r:.60}")
        self._model = model
        description = {"name": model.name, "dim": int(model.dim), "outputs": int(model.outputs),
                       "names": list(model.names), "geometry": model.geometry, "output_names": list(model.output_names)}
        try:
            return json.dumps({"description": description, "direct": self._direct is not None}, allow_nan=False)
        except (TypeError, ValueError) as error:
            raise Fatal(f"the model's names and geometry must be strings and finite numbers: {error}") from None

    def _evaluate(self, operation: int, count: int, floats: Array) -> bytes:
        evaluator, dim = self._evaluator, self._model.dim
        if operation == RESTRICTED_GRADIENT:
            misfit, gradient = evaluator.gradient(self._point(floats))
            return _FLOAT.pack(misfit) + (self._subspace[1:] @ gradient).tobytes()
        if operation == RESTRICTED_MISFIT:
            return _FLOAT.pack(evaluator.misfit(self._point(floats)))
        if operation == GRADIENT:
            misfit, gradient = evaluator.gradient(floats)
            return _FLOAT.pack(misfit) + gradient.tobytes()
        if operation == MISFIT:
            return _FLOAT.pack(evaluator.misfit(floats))
        if operation == FORWARD:
            return evaluator.forward(floats).tobytes()
        if operation == RESTRICT:
            self._subspace = floats.reshape(1 + count, -1)
            return b""
        product = {TANGENT: evaluator.tangent, ADJOINT: evaluator.adjoint, GAUSS_NEWTON: evaluator.gauss_newton}
        if operation not in product:
            raise Fatal(f"unknown operation {operation}")
        x, block = floats[:int(dim)], floats[int(dim):].reshape(count, -1)
        return product[operation](x, block).astype(np.float64, copy=False).tobytes()

    def _point(self, theta: Array) -> Array:
        x: Array = self._subspace[0] + theta @ self._subspace[1:]
        return x


def _observations(count: int, floats: Array, noise: str) -> Optional[Observations]:
    if not noise:
        return None
    data, omit, rest = np.split(floats.copy(), [count, 2 * count])
    if noise == "sd":
        return Observations(data, omit == 1, sd=rest)
    return Observations(data, omit == 1, covariance=rest.reshape(count, count))


def _authors_traceback(error: BaseException) -> str:
    """Leaves out this package's frames above the author's own."""
    frames = error.__traceback__
    while frames and os.path.dirname(frames.tb_frame.f_code.co_filename) == os.path.dirname(__file__):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames or error.__traceback__)).rstrip()
