"""What the real-time clocks' registers share: BCD, and hours in two modes."""

from typing import Any

from construct import BitsInteger, ExprAdapter, Flag

from i2clab.protocols.registers import Register


def bcd(bits: int) -> Any:
    """Return a field of so many ``bits`` that holds a number in BCD."""
    return ExprAdapter(
        BitsInteger(bits), lambda n, _: n - 6 * (n >> 4), lambda n, _: n + 6 * (n // 10)
    )


HOUR_FIELDS = ("twelve_hour" / Flag, "twenty_or_pm" / Flag, "hours" / bcd(5))


class Hours(Register):
    """A register with `HOUR_FIELDS`, which make one hour together."""

    def hour(self, data: bytes | int) -> int:
        """0 to 23 in either mode; 24 if it holds no hour."""
        fields = self.parse(data)
        hours, upper = int(fields["hours"]), int(fields["twenty_or_pm"])
        if self._value(data) & 0x0F > 9:
            return 24
        if fields["twelve_hour"]:
            return hours % 12 + 12 * upper if 1 <= hours <= 12 else 24
        return min(hours + 20 * upper, 24)

    def describe(self, data: bytes | int) -> str:
        fields, hour = self.parse(data), self.hour(data)
        if hour > 23:
            text = "no valid hour"
        elif fields["twelve_hour"]:
            text = f"hours={hour % 12 or 12} {'PM' if hour >= 12 else 'AM'}"
        else:
            text = f"hours={hour}"
        mask = f"ignore={fields['ignore']:d}, " if "ignore" in fields else ""
        return f"{self.name} = 0x{self._value(data):02X} ({mask}{text})"


CLOCK_LIMITS = ((0x7F, 0, 0x59), (0x7F, 0, 0x59), (0x1F, 0, 0x23))
"""For signatures: the mask, least value and greatest of the seconds, minutes and hours."""
WEEKDAY_LIMITS, DATE_LIMITS = (0x07, 0, 7), (0x3F, 1, 0x31)
MONTH_AND_YEAR_LIMITS = ((0x1F, 1, 0x12), (0xFF, 0, 0x99))
MAXIM_TIME_LIMITS = (*CLOCK_LIMITS, WEEKDAY_LIMITS, DATE_LIMITS, *MONTH_AND_YEAR_LIMITS)
