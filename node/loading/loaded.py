"""A policy made ready to play: found, with its parameters checked and its files located."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from node.errors import InputError, PolicyCodeError, PolicyError
from node.loading.catalogue import bundled_names, find
from node.loading.classes import GlobalStreams, build, class_of, is_class, play_class
from node.loading.parameters import checked_parameters, map_paths
from node.loading.policy_files import PolicyFiles
from node.playing.driver import Driver, Step, describe, where_raised
from node.policy import ListenResult, Needs, Node, Plan, Result, needs_of


class LoadedPolicy:
    """A policy for one start on one node. Its errors name the keys of `[policy]`.

    Attributes:
        source: The function or class.
        parameters: Its arguments, in which each `Path` leads to the experiment's file.
        paths: By parameter, the paths as they were written, or as its default has them.
        needs: What it declared.
    """

    def __init__(
        self, name: str, given: Mapping[str, Any], files: PolicyFiles, seed: int = 0
    ) -> None:
        """`seed` is for the global random streams, which classes draw from."""
        found = find(name, files)
        self._streams = GlobalStreams(seed) if is_class(found.policy) else None
        if self._streams is not None and name not in files.objects:
            with self._streams:  # again, as its file may draw while it is imported
                found = find(name, files)
        self.source, self._modules, self._needs_modules_in_play = found
        given = dict(given)
        self._needs_given = "needs" in given
        self.needs = self._needs(given)
        self.paths: dict[str, list[Path]] = {}
        self._missing: dict[Path, str] = {}
        with self.own_modules():
            checked = checked_parameters(self.source, given)
        self.parameters = {key: self._located(key, each, files) for key, each in checked.items()}
        asked = [kind for kind in self.needs.if_asked if checked.get(kind)]
        self.needs = replace(self.needs, feedback=(*self.needs.feedback, *asked))
        if self._missing and name in bundled_names():  # none of them writes a file
            raise InputError("\n".join(self._missing.values()))

    def start(self, node: Node) -> Driver:
        feedback, file = self.needs.feedback, None
        if self._streams is None:
            plan = self.source(node, **self.parameters)
        else:
            plan = play_class(self.source, node, self.parameters, feedback, self._streams)
            file = self._class_file()
            unasked = "collision" not in feedback and not self._needs_given
            if unasked and hasattr(class_of(self.source), "handleCollision"):
                node._logbook.note(
                    "its class has handleCollision, which is called only if it is asked for; add "
                    'needs = ["collision"] to its table, or needs = [] to do without'
                )
        if not self._needs_modules_in_play and not self._missing:
            return Driver(plan, node.id, node.channels, feedback, file)
        return _GuardedDriver(self, plan, node, file)

    def check_construction(self, node: Node) -> None:
        """Build a class once before the run, since only its constructor checks its parameters."""
        if self._streams is not None:
            try:
                with self.own_modules(), self._streams:
                    build(self.source, node, self.parameters)
            except (Exception, SystemExit) as error:
                self.raise_if_file_missing(error)
                raise PolicyCodeError(
                    f"policy: {where_raised(error, self._class_file())}: building "
                    f"{class_of(self.source).__name__} failed: {describe(error)}; "
                    "check its parameters"
                ) from error

    def raise_if_file_missing(self, error: BaseException) -> None:
        """A missing file may be the policy's to write, so it is reported only if that fails."""
        for path, problem in self._missing.items():
            if path.name in str(error) and not path.exists():
                raise InputError(problem) from error

    def own_modules(self) -> AbstractContextManager[None]:
        """Puts the user's modules in place. Any code of the policy must run within it."""
        return self._modules or nullcontext()

    def _class_file(self) -> str:
        code = getattr(class_of(self.source).choice, "__code__", None)
        return str(code.co_filename if code else class_of(self.source).__name__)

    def _needs(self, given: dict[str, Any]) -> Needs:
        """A class that cannot be edited asks for feedback by the key `needs`, which is removed."""
        kind = class_of(self.source)
        declared = needs_of(self.source if hasattr(self.source, "needs") else kind)
        if not is_class(self.source) or "needs" in inspect.signature(self.source).parameters:
            return declared
        asked = given.pop("needs", [])
        forms = (), ("collision",), ("collision", "sensing"), ("sensing", "collision")
        if not isinstance(asked, list | tuple) or tuple(asked) not in forms:
            raise InputError(
                f'policy.needs: {asked!r:.60} will not do; write ["collision"] or '
                '["collision", "sensing"]'
            )
        if "collision" in asked and not hasattr(kind, "handleCollision"):
            raise InputError(
                "policy.needs: this class has no method handleCollision; remove the key"
            )
        return replace(declared, feedback=tuple(dict.fromkeys([*declared.feedback, *asked])))

    def _located(self, key: str, value: Any, files: PolicyFiles) -> Any:
        def locate(written: Path) -> Path:
            self.paths.setdefault(key, []).append(written)
            if not (path := files.locate(written)).exists():
                self._missing[path] = (
                    f"policy.{key}: there is no file {files.folder / written}; "
                    "paths are relative to the experiment file"
                )
            return path

        return map_paths(value, locate)


class _GuardedDriver(Driver):
    """Steps a policy with its own modules in place."""

    def __init__(self, policy: LoadedPolicy, plan: Plan, node: Node, file: str | None) -> None:
        super().__init__(plan, node.id, node.channels, policy.needs.feedback, file)
        self._policy, self._modules = policy, policy.own_modules()

    def advance(self, results: Sequence[Result | ListenResult | None] = (None,)) -> Sequence[Step]:
        try:
            with self._modules:
                return super().advance(results)
        except PolicyError as error:
            self._policy.raise_if_file_missing(error)
            raise

    def overlap_work(self) -> None:
        if self._work is not None and not self._overlapping:
            self._work = self._with_modules(self._work)
        super().overlap_work()

    def _with_modules(self, work: Callable[[], Any]) -> Callable[[], Any]:
        def guarded() -> Any:
            with self._modules:
                return work()

        return guarded
