"""A network that was trained in `parallel_env` or `gym_env`, and exported to ONNX."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from annotated_types import Ge
from numpy.typing import NDArray

from node.errors import InputError, PolicyError
from node.loading.observation import HISTORY, History, Observation, Observer, act
from node.policy import Node, Plan, Setting, needs

Network = Callable[[Observation], NDArray[Any]]


def _check(setting: Setting) -> None:
    given = setting.parameters
    observer = Observer(setting.channels, given["history"], given["listening"], given["collision"])
    _load(given["model"], observer)


@needs(if_asked=("listening", "collision"), check=_check)
def onnx(
    node: Node,
    *,
    model: Path,
    history: History = HISTORY,
    listening: bool = False,
    collision: bool = False,
    temperature: Annotated[float, Ge(0)] = 0.0,
) -> Plan:
    """Play a trained network, and take the action with the highest score.

    Args:
        model: The ONNX file. It is fed an observation, as float32 with a batch of one.
        history: Slots observed, as in training.
        listening: As in training.
        collision: As in training.
        temperature: Above 0, it draws from softmax(scores / temperature). That parts nodes which
            share a network.
    """
    observer = Observer(node.channels, history, listening, collision)
    network = _load(model, observer)

    def choose(observation: Observation) -> int:
        scores = network(observation)
        if np.isnan(scores).any():
            raise PolicyError(f"{model.name} gave a score that is nan; check its weights")
        if temperature:  # the Gumbel-max trick
            scores = scores / temperature + node.rng.gumbel(size=len(scores))
        return int(scores.argmax())

    yield from act(observer, choose)


def _load(model: Path, observer: Observer) -> Network:
    """The network, once it has given a score for each action."""
    session, key = _session(model), f"policy.model: {model.name}"
    if len(inputs := session.get_inputs()) != 1 or inputs[0].type != "tensor(float)":
        found = ", ".join(each.type for each in inputs) or "nothing"
        raise InputError(f"{key} takes {found}; export it with one float32 input, the observation")
    name, shape, outputs = inputs[0].name, inputs[0].shape, [session.get_outputs()[0].name]
    wanted = [1, observer.size]
    fixed = [size if isinstance(size, int) else None for size in shape]
    if len(fixed) != 2 or any(a not in (None, b) for a, b in zip(fixed, wanted, strict=True)):
        history, rest = divmod((fixed[-1] or 0) if fixed else 0, observer.slot_size)
        fits = len(fixed) == 2 and history and not rest and fixed[-1] != observer.size
        raise InputError(
            f"{key} takes the shape {shape}, and the observation here is {wanted}; set history, "
            "listening, collision and network.channels as they were in training"
            + (f" (history = {history} would fit)" if fits else ", and export it with a batch axis")
        )

    def network(observation: Observation) -> NDArray[Any]:
        return np.asarray(session.run(outputs, {name: observation[None]})[0]).ravel()

    try:
        scores = network(observer.observation())
    except Exception as error:  # onnxruntime's errors have no common base
        raise InputError(
            f"{key} fails on an observation of shape {wanted} ({error!s:.200}); "
            "set history, listening and collision as they were in training"
        ) from None
    if scores.size != len(observer.steps) or scores.dtype.kind != "f":
        raise InputError(
            f"{key} gives {scores.size} {scores.dtype} as its first output; export the layer that "
            f"gives a score for each of the {len(observer.steps)} actions, not the chosen action"
        )
    return network


def _session(model: Path) -> Any:
    try:
        import onnxruntime
    except ImportError as error:
        raise InputError(
            f"policy.name: onnx needs onnxruntime, which cannot be loaded ({error}); "
            'in your clone of airslot, run: pip install ".[onnxruntime]"'
        ) from None
    options = onnxruntime.SessionOptions()
    # One thread, as nodes share a host's cores, and so that a seed gives one result.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4  # its errors come as exceptions too
    try:
        # From its bytes, since only this file is recorded and sent to hosts.
        return onnxruntime.InferenceSession(model.read_bytes(), options, ["CPUExecutionProvider"])
    except Exception as error:
        raise InputError(
            f"policy.model: onnxruntime cannot load {model.name} ({error!s:.200}); export it "
            "as one ONNX file with its weights inside, as with external_data=False in PyTorch"
        ) from None
