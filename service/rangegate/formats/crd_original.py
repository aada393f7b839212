"""What a CRD pass says besides its ranges, word for word, so that a file written from it loses and invents nothing."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from rangegate.formats.crd_records import Records
from rangegate_kernel.arrays import Ints


@dataclass(frozen=True, eq=False)
class Original:
    """Nothing is parsed until it is asked for: some stations write three such records with every shot."""

    records: Records
    span: range
    headers: Mapping[str, int]
    """The row of each header in force."""
    configurations: Sequence[int]
    calibrations: Ints
    """The rows of the records C0 and 40 that serve the session, wherever they stand."""
    borrows_calibration: bool
    """Whether those records 40 are an earlier session's own."""

    @property
    def version(self) -> int:
        return 1 if "h1" in self.headers and self.words(self.headers["h1"])[2:3] in (["1"], ["01"]) else 2

    def words(self, row: int) -> list[str]:
        return self.records.line(row).split()

    def of_kind(self, kind: str) -> Iterator[list[str]]:
        """The session's records of one kind, with the configurations and calibrations that serve it."""
        rows = self.records.rows(self.span, kind).tolist()
        if kind in ("c0", "40"):
            rows = list(self.configurations) if kind == "c0" else self.calibrations.tolist()
        elif kind.startswith("c") and not rows and self.configurations:
            rows = self._beside_configurations(kind)
        return map(self.words, rows)

    def _beside_configurations(self, kind: str) -> list[int]:
        """The components of a system that an earlier session described."""
        before = self.records.rows(range(self.configurations[0]), "h1", "h8")
        after = self.records.rows(range(self.configurations[0], self.span.stop), "h8")
        block = range(before.max(initial=0), after.min(initial=self.span.stop))
        return [*self.records.rows(block, kind).tolist()]
