"""Where a table came from."""

from dataclasses import dataclass, field

from lrhurdle.tables import ReadOptions


@dataclass(frozen=True)
class Origin:
    #: The file's name, or the example's title.
    name: str
    reading: ReadOptions = field(default_factory=ReadOptions)
    #: The key of a bundled example.
    example: str | None = None
    #: The reader's sentences on the file.
    notes: tuple[str, ...] = ()
    #: The name of a second file, which describes the samples.
    joined: str | None = None
