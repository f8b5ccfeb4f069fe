"""What an importer has to say about its input."""

from dataclasses import dataclass, field, replace

from mmnet.errors import InputError


@dataclass
class Skipped:
    """The rows that were left out for one reason. `first` says where the first of them is."""

    reason: str
    rows: int
    first: str


@dataclass
class ImportNotes:
    """Sentences for the user, counts of what was read, and the rows that were left out."""

    notes: list[str] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)
    skipped: list[Skipped] = field(default_factory=list)

    def skip(self, reason: str, first: str, rows: int = 1) -> None:
        """Count rows as left out."""
        for entry in self.skipped:
            if entry.reason == reason:
                entry.rows += rows
                return
        self.skipped.append(Skipped(reason, rows, first))

    def include(self, other: "ImportNotes", label: str) -> None:
        """Add the findings about a second file, marked with its label."""
        self.notes += [f"{label}: {note}" for note in other.notes]
        self.counts |= {f"{what} of the {label}": count for what, count in other.counts.items()}
        self.skipped += [replace(s, reason=f"{label}: {s.reason}") for s in other.skipped]

    def no_row_left(self, source: str) -> InputError:
        """Return the error for a file of which every row was left out."""
        causes = "; ".join(f"{s.rows} rows: {s.reason} ({s.first})" for s in self.skipped)
        if any(skipped.reason == "no operator" for skipped in self.skipped):
            causes += "; name the operator's column with --operator, or make some up with --deal"
        return InputError(f"{source}: no row is left: {causes or 'there is only a header'}")
