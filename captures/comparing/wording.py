"""The sentences for differences in what is sent."""

from collections.abc import Sequence

from i2clab.captures.comparing.registers import FieldChange, Schemas, layout_of
from i2clab.captures.comparing.steps import MEMORY, Step, Verb
from i2clab.emulator.report import plural
from i2clab.protocols.transfer import Access

LISTED_STEPS = 3


def brief(step: Step) -> str:
    """A step without its fields."""
    if step.action.verb is Verb.WRITE and step.accesses and not step.action.refused:
        return str(step).partition(" (")[0]
    return str(step)


def listed(steps: Sequence[Step]) -> str:
    """The first few different steps, and the number of the others."""
    distinct: dict[object, Step] = {}
    for step in steps:
        distinct.setdefault(step.action, step)
    text = "; ".join(brief(step) for step in list(distinct.values())[:LISTED_STEPS])
    more = len(distinct) - LISTED_STEPS
    return f"{text} and {plural(more, 'more step')}" if more > 0 else text


class Wording:
    """Each sentence calls the captures good and bad."""

    def __init__(self, schemas: Schemas) -> None:
        self._schemas = schemas

    def two_values(self, good: Access, bad: Access, read: bool) -> tuple[str, list[FieldChange]]:
        """What a register gets or gives in each capture, with the fields that differ."""
        layout, verb = layout_of(good), "reads" if read else "is set to"
        if (
            layout is None
            or layout_of(bad) is None
            or (layout.bare and layout.field().meaning.unit)
        ):
            old, new = str(good), str(bad)
            if old == new:
                old, new = f"{old} (0x{good.value:02X})", f"{new} (0x{bad.value:02X})"
            return f"good {'reads' if read else 'writes'} {old}, and bad {new}", []
        values = [f"0x{access.value:0{2 * layout.size}X}" for access in (good, bad)]
        fields = self._schemas.changed_fields(good, bad, read)
        changes = ", ".join(f"{name}: {old} against {new}" for name, old, new in fields)
        text = f"{good.name} {verb} {values[0]} in good and {values[1]} in bad"
        return (f"{text} ({changes})" if changes else text), fields

    def other_value(self, good: Step, bad: Step) -> tuple[str, list[FieldChange]]:
        if good.action.refused != bad.action.refused:
            refused, where = (bad, "bad") if bad.action.refused else (good, "good")
            return f"only {where} has: {brief(refused)}", []
        if good.action.verb is Verb.DATA and good.accesses and bad.accesses:
            return _other_data(good, bad), []
        if good.action.verb is Verb.WRITE and good.accesses and bad.accesses:
            return self.two_values(good.accesses[0], bad.accesses[0], read=False)
        return self.replaced([good], [bad]), []

    def replaced(self, good: Sequence[Step], bad: Sequence[Step]) -> str:
        return f"good has {listed(good)}, where bad has {listed(bad)}"

    def nack(self, before: Step | None, in_bad: bool) -> str:
        """``before`` is the last step that was acknowledged, if any was."""
        when = f"after {brief(before)}" if before else "from the start"
        here, there = ("bad", "good") if in_bad else ("good", "bad")
        return f"its address gets a NACK in {here} {when}, and not in {there}"

    def order(self, step: Step, good: Sequence[Step], bad: Sequence[Step]) -> str:
        """``good`` and ``bad`` have the step before it, unless it is the first."""
        first, second = (f"after {brief(s[0])}" if s else "first" for s in (good, bad))
        if first == second:
            return f"{brief(step)} comes at another place in bad"
        return f"{brief(step)} comes {first} in good, and {second} in bad"

    def only_in_one(
        self, kind: str, steps: Sequence[Step], place: int, length: int, at_edge: bool
    ) -> str:
        """The other capture has ``length`` steps, and would have these at ``place``.

        With ``at_edge``, they are the first or the last of their own capture.
        """
        here, there = ("good", "bad") if kind == "missing" else ("bad", "good")
        if not length:
            return f"{there} never addresses it; {here} has: {listed(steps)}"
        if at_edge and not place:
            return f"{there} begins without what {here} has first: {listed(steps)}"
        if at_edge and place == length:
            return f"{there} ends without what {here} has later: {listed(steps)}"
        return f"only {here} has: {listed(steps)}"


def _other_data(good: Step, bad: Step) -> str:
    first, second = good.action.value, bad.action.value
    assert isinstance(first, bytes | tuple) and isinstance(second, bytes | tuple)
    name = good.action.name
    for index, (old, new) in enumerate(zip(first, second, strict=False)):
        if old != new:
            if name.startswith(MEMORY):
                where = good.accesses[index].name
            elif str(good) != str(bad):
                break
            else:
                where = f"byte {index} of {good.accesses[0]}"
            return f"{where} is written as 0x{old:02X} in good and 0x{new:02X} in bad"
    return f"good has {good}, where bad has {bad}"
