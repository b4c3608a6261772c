"""The state before an update of surveys, which is kept so that the new surveys can be taken back."""

from pathlib import Path
from typing import Any

from fxwave.errors import InputError
from fxwave.jobs.judging.unfit_surveys import UNFIT_SURVEY
from fxwave.jobs.writing.identity import SURVEY_KEY, differences
from fxwave.results.checkpoint import CHECKPOINT_FILE, read_header
from fxwave.results.files import duplicate
from fxwave.results.resultfile import RESULT_FILE, open_result

KEPT_RESULT, KEPT_CHECKPOINT = KEPT_FILES = ("result-before-update.h5", "checkpoint-before-update.h5")


class KeptState:
    """For the first rank. `case` is the fingerprint of the present run."""

    def __init__(self, folder: Path, case: dict[str, Any]) -> None:
        self._folder = folder
        self._case = case

    def checkpoint_to_resume(self) -> Path:
        """The kept one, if surveys that came after it have been removed or replaced. Otherwise the latest."""
        is_taken_back = not self._leads_here(CHECKPOINT_FILE) and self._leads_here(KEPT_CHECKPOINT)
        return self._folder / (KEPT_CHECKPOINT if is_taken_back else CHECKPOINT_FILE)

    def keep(self) -> None:
        """Call this before an update first writes. A state gives way only to a finished one that is as sound."""
        if self._leads_here(KEPT_CHECKPOINT) and not self._is_latest_as_sound():
            return
        if (self._folder / RESULT_FILE).exists():
            duplicate(self._folder / RESULT_FILE, self._folder / KEPT_RESULT)
        duplicate(self._folder / CHECKPOINT_FILE, self._folder / KEPT_CHECKPOINT)

    def settle(self) -> tuple[str, ...]:
        """Call this once the result is written. Returns the kept files that are still of use."""
        if not self._leads_here(KEPT_CHECKPOINT):
            return ()
        if not self._leads_here(CHECKPOINT_FILE):  # going back took no step, so nothing has been saved
            duplicate(self._folder / KEPT_CHECKPOINT, self._folder / CHECKPOINT_FILE)
        return KEPT_FILES if _surveys(self._saved_case(KEPT_CHECKPOINT)) != _surveys(self._case) else ()

    def _saved_case(self, name: str) -> dict[str, Any]:
        return read_header(self._folder / name).get("case", {})

    def _leads_here(self, name: str) -> bool:
        """Whether a checkpoint is of this case, with some or all of its surveys."""
        try:
            then = self._saved_case(name)
        except InputError:
            return False
        return _surveys(then).items() <= _surveys(self._case).items() and not differences(then, self._case)

    def _is_latest_as_sound(self) -> bool:
        try:
            with open_result(self._folder / RESULT_FILE) as result:
                sums = result.document("provenance")["sha256"]
                doubt = _doubt(result.document("summary"))
        except InputError:
            return False
        if _surveys(sums) != _surveys(self._saved_case(CHECKPOINT_FILE)):  # the last update did not finish
            return False
        try:
            with open_result(self._folder / KEPT_RESULT) as kept:
                return doubt <= _doubt(kept.document("summary"))
        except InputError:
            return True


def _surveys(sums: dict[str, Any]) -> dict[str, str]:
    return {key: value for key, value in sums.items() if key.startswith(SURVEY_KEY)}


def _doubt(summary: dict[str, Any]) -> int:
    """A survey that does not fit weighs more than any other warning."""
    return bool(summary["warnings"]) + (summary["stop_reason"] == UNFIT_SURVEY)
