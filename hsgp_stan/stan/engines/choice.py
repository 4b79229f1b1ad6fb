"""Which engine to use. Each is imported only when chosen, since importing one takes time."""

import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from hsgp_stan.errors import EngineError, EngineWarning, look_up, warn
from hsgp_stan.stan.engines.base import CompileError, Engine, Samples, Settings
from hsgp_stan.stan.engines.installation import HOW_TO_INSTALL, Installation, find_cmdstan
from hsgp_stan.support.cache import cache_folder


def choose_engine(name: str) -> tuple[Engine, str]:
    """Returns the engine for "auto", "cmdstan" or "stanli", and the reason in one sentence."""
    choosers = {"auto": _best_available, "cmdstan": _ask_for_cmdstan, "stanli": _ask_for_stanli}
    return look_up("engine", name, choosers, EngineError)()


def describe_engines() -> list[str]:
    """Returns lines that tell a user which engines there are, and how to get CmdStan."""
    from importlib.metadata import version

    try:
        found = find_cmdstan()
    except EngineError as absence:
        status, default, advice = f"not available. {absence}", "stanli", [HOW_TO_INSTALL]
    else:
        status, default, advice = f"{found.version} in {found.folder}", "cmdstan", _remarks(found)
    return [
        f"stanli: {version('stanli')} (embedded, needs no compiler)",
        f"cmdstanpy: {version('cmdstanpy')}",
        f"CmdStan: {status}",
        f"Default engine: {default}",
        f"Cache of CmdStan executables: {cache_folder()}",
        *advice,
    ]


def _remarks(cmdstan: Installation) -> list[str]:
    from hsgp_stan.stan.engines.executables import failure_log

    remarks = []
    if conda := cmdstan.inactive_conda:
        remarks.append(f"Programs are compiled in CmdStan's conda environment, {conda}.")
    if os.path.exists(log := failure_log(cmdstan)):
        remarks.append(
            "This CmdStan failed to link a program, so by default stanli runs those that are not "
            f"yet compiled. The cause is in {log}: mend it, and delete that file."
        )
    return remarks


def _best_available() -> tuple[Engine, str]:
    try:
        found = find_cmdstan()
    except EngineError as absence:
        return _stanli(), str(absence)
    reason = f"CmdStan {found.version} is installed in {found.folder}."
    return _CmdStanOrStanli(_cmdstan(found)), reason


class _CmdStanOrStanli:
    """The engine that is CmdStan until that fails to compile, and stanli from then on."""

    def __init__(self, cmdstan: Engine) -> None:
        self._engine, self.name = cmdstan, cmdstan.name
        self._notes: tuple[str, ...] = ()

    def sample(
        self, code: str, data: Mapping[str, Any], settings: Settings, variables: Collection[str]
    ) -> Samples:
        try:
            samples = self._engine.sample(code, data, settings, variables)
        except CompileError as failure:
            warn(f"stanli runs in place of CmdStan. {failure}", EngineWarning)
            self._engine = _stanli()
            self.name = self._engine.name
            self._notes = ("CmdStan could not compile the program, so stanli ran it.",)
            samples = self._engine.sample(code, data, settings, variables)
        return replace(samples, notes=self._notes)


def _ask_for_cmdstan() -> tuple[Engine, str]:
    try:
        found = find_cmdstan()
    except EngineError as absence:
        raise EngineError(
            f"{absence} {HOW_TO_INSTALL} Or choose engine='stanli', which needs no compiler."
        ) from None
    return _cmdstan(found), f"You asked for CmdStan, and {found.version} is in {found.folder}."


def _ask_for_stanli() -> tuple[Engine, str]:
    return _stanli(), "You asked for stanli."


def _stanli() -> Engine:
    from hsgp_stan.stan.engines.stanli import StanliEngine

    return StanliEngine()


def _cmdstan(installation: Installation) -> Engine:
    from hsgp_stan.stan.engines.cmdstan import CmdStanEngine

    return CmdStanEngine(installation)
