"""The bad lines of a file: a few are skipped and counted, and more are refused."""

from kagan.errors import InputError

_MOST_BAD_SHARE = 0.05
_SHOWN = 120


class Skipped:
    """With `strict`, the first is refused. `most_rows`, if it is known, lets a hopeless file be refused early."""

    def __init__(self, origin: str, *, strict: bool = False, unit: str = "line") -> None:
        self.origin, self.strict, self.unit = origin, strict, unit
        self.most_rows = float("inf")
        self.count = 0
        self._first = (0, "", "")

    def add(self, number: int, cause: str, text: str = "", count: int = 1) -> None:
        """`count` bad lines, of which the first is `text`. `cause` is a sentence."""
        if not self.count or number < self._first[0]:
            self._first = number, cause, text if len(text) <= _SHOWN else f"{text[:_SHOWN]}…"
        self.count += count
        if self.would_refuse(0):
            raise self._refusal()

    def would_refuse(self, more: int) -> bool:
        return self.strict or self.count + more > _MOST_BAD_SHARE * self.most_rows

    def notes(self, good_rows: int, allowed: int = 0) -> list[str]:
        """Raises `InputError` if too many were bad. So many are `allowed` however short the file is."""
        if self.count > max(allowed, _MOST_BAD_SHARE * (self.count + good_rows)):
            raise self._refusal()
        if not self.count:
            return []
        number, cause, text = self._first
        many = f"{self.count} bad {self.unit}s are" if self.count > 1 else f"1 bad {self.unit} is"
        shown = f" ({text})" if text else ""
        first = f"The first is {self.unit} {number}{shown}: {cause}"
        return [f"{self.origin}: {many} skipped; --strict would refuse the file. {first}"]

    def _refusal(self) -> InputError:
        number, cause, _ = self._first
        more = f" At least {self.count} {self.unit}s are bad, too many to skip." if self.count > 1 else ""
        return InputError(f"{self.origin}, {self.unit} {number}: {cause}{'' if self.strict else more}")
