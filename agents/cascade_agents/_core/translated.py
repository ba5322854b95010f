"""What the agents have in common whose rule is made from the methods of their class."""

from abc import abstractmethod
from typing import Any

from cascade_agents._compiler import Declares, Translation, declared, has_own_constructor
from cascade_agents._core import checks
from cascade_agents._core.rule_agent import RuleAgent

DEFAULT_HORIZON = 100_000
_OF_THE_RANKER = ("learns_from", "monotone", "cap")


class TranslatedAgent(Declares, RuleAgent):
    """The rule is made again whenever the code, a constant or a parameter has changed."""

    _DERIVED = (*RuleAgent._DERIVED, "_translation", "_rule")
    _translation: Translation | None = None

    @abstractmethod
    def _translate(self) -> Translation:
        """Also sets `_rule`."""

    def _start(self, horizon: int, parameters: dict[str, Any]) -> None:
        """The end of `__init__`."""
        if horizon != DEFAULT_HORIZON or not hasattr(self, "horizon"):  # a subclass may have set it
            vars(self)["horizon"] = checks.horizon(horizon)
        self._take(parameters)
        self.prepare()
        names = declared(type(self)).keys() & vars(self).keys()
        self._keep(**{name: getattr(self, name) for name in sorted(names)})
        if not has_own_constructor(self):  # which may have attributes yet to set
            self._current()

    def _current(self) -> Translation:
        old = self._translation
        if old is None or (not old.trusted and old.stale()):
            self._require_built()
            self._forget_machine_code()
            self._translation = old = self._translate()
            self._watched = not old.trusted
        return old

    def _call_with_care(self, job: str, arguments: tuple[Any, ...]) -> Any:
        self._current()
        try:
            return super()._call_with_care(job, arguments)
        except Exception as error:
            raise self._blame(error) from error
        finally:
            self._settle()

    def _obstacle(self) -> str | None:
        return self._current().obstacle

    def _is_fixed(self, name: str, value: Any) -> bool:
        if name in declared(type(self)):
            # Before `_keep`, `prepare` is at work. Afterwards it would not run again.
            prepares = type(self).prepare is not Declares.prepare
            fixed = prepares and name in self._arguments and not has_own_constructor(self)
            if name in self._arguments and not fixed:
                self._keep(**{name: value})
            return fixed
        return super()._is_fixed(name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        # Only a user's code is watched for changes, and the settings of its ranker are not.
        old = self._translation
        read = (*old.source.fields, *old.methods) if old and old.trusted else ()
        if name in (*_OF_THE_RANKER, *read):
            self._translation = None
            self._forget_machine_code()
