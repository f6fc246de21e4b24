"""What the user has said about the columns of a table of places and times. The rest is worked out."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Columns:
    lon: str | None = None
    lat: str | None = None
    x: str | None = None
    y: str | None = None
    time: str | None = None
    length_unit: str | None = None
    time_unit: str | None = None
    date_order: str | None = None
    as_flags: bool = False  # whether these are options of a command, or else keys of a scenario

    @property
    def named(self) -> list[str]:
        return [name for name in (self.lon, self.lat, self.x, self.y, self.time) if name]

    def option(self, name: str, value: str = "") -> str:
        """How the user would write one of these."""
        if self.as_flags:
            return f"--{name.replace('_', '-')}" + (f' "{value}"' if value else "")
        return f'{name} = "{value}"' if value else f"`{name}`"
