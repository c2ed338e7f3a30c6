"""Oracles for what the driver did to the chips."""

from i2clab.fuzz.runs import Run
from i2clab.fuzz.targets.outcome import RunStatus, Trait
from i2clab.fuzz.verdicts.baseline import accesses
from i2clab.fuzz.verdicts.oracle import Oracle, Verdict
from i2clab.protocols.transfer import Access


class CollateralWriteOracle(Oracle):
    """After the fault, a register's field is given a value that the clean run does not explain."""

    name = "collateral-write"

    def judge(self, run: Run) -> Verdict | None:
        baseline = self.baseline
        for access in accesses(run.transfers[min(run.disturbed, default=0) :]):
            if access.kind == "read":
                if (access.device, access.name, access.value) not in baseline.read:
                    return None  # What it writes from here on may rightly follow from that.
            elif access.kind == "write":
                if baseline.permitted.allows(access) or baseline.is_later_date(access):
                    continue
                if baseline.target.has_no_model and not self._follows_a_failed_read(run, access):
                    continue
                sentence = (
                    f"The {baseline.target.noun} wrote {access} to {access.device}, "
                    "a value that it neither held nor was given in the clean run."
                )
                return Verdict(self.name, sentence, run.line, "" if run.line else access.device)
        return None

    def _follows_a_failed_read(self, run: Run, write: Access) -> bool:
        """Whether it is to the register that could not be read, in the next transfer."""
        failed = min(run.disturbed, default=len(run.transfers))
        unread = accesses(self.clean.transfers[failed : failed + 1], "read")
        written = accesses(run.transfers[failed + 1 : failed + 2], "write")
        return write in written and any(access.name == write.name for access in unread)


class LostWriteOracle(Oracle):
    """The driver reports success, yet the chips end otherwise than in the clean run."""

    name = "silent-failure"
    statuses = (RunStatus.SUCCESS,)

    def judge(self, run: Run) -> Verdict | None:
        baseline, outcome = self.baseline, run.outcome
        if not baseline.claims_success(run):
            return None
        if baseline.target.has_no_model and not self._dropped_a_write(run):
            return None
        if Trait.FAILED_LATER in outcome.traits:
            difference = outcome.detail
        else:
            difference = baseline.state_difference(run)
            if not difference or baseline.acted_on_news(run.transfers):
                return None
        sentence = f"{baseline.says(outcome)}, but {difference}."
        chip = "" if run.line else difference.split()[0]  # It tells bugs apart if no line does.
        if Trait.EXCUSED in outcome.traits:
            return Verdict(self.name, f"{sentence} {outcome.hint}", run.line, chip, "warning")
        return Verdict(self.name, sentence, run.line, chip)

    def _dropped_a_write(self, run: Run) -> bool:
        """Whether the first fault hit a write, which the driver did not try again."""
        failed = min(run.disturbed, default=len(run.transfers))
        meant = self.clean.transfers[failed : failed + 1]
        if not meant or any(message.read for message in meant[0].messages):
            return False
        ours, clean = (list(map(str, t[failed:])) for t in (run.transfers, self.clean.transfers))
        return ours.count(clean[0]) < clean.count(clean[0])
