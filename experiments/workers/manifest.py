"""What an unfinished run's saved work rests on: its settings and its code.

A run resumes only if neither has changed, or if the code was that of a release in `RELEASED_CODE`.
"""

import re
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from experiments.workers.provenance import OWN_CODE, RELEASED_CODE, file_digest, library_versions
from grid_env._util.sealed import read_fields, write_fields

_SETTINGS_FILE = "settings.json"
_CODE_FILE = "code.json"
_MAY_DIFFER = ("format_version", "the release")


@dataclass
class CodeRecord:
    """The code that a run has used, as code.json holds it."""

    gridbalance: str  # the digest of our own code
    libraries: dict[str, str]  # versions, by name
    files: dict[str, str]  # the digests of a user's files, by path
    unrecorded_since: float | None = None  # when a run began that noted no files, as a time stamp
    written: dict[str, list[str]] = field(default_factory=dict)  # the digests of its results, by file name

    @classmethod
    def current(cls) -> "CodeRecord":
        """Return the record of a run that starts in this process."""
        return cls(OWN_CODE, library_versions(), {})

    @classmethod
    def read(cls, folder: Path) -> "CodeRecord | None":
        """Return the record in a folder of saved progress, or None if it is absent or damaged."""
        fields = read_fields(folder / _CODE_FILE)
        if fields is None or not {"gridbalance", "libraries", "files"} <= fields.keys():
            return None
        return cls(
            gridbalance=fields["gridbalance"],
            libraries=fields["libraries"],
            files=fields["files"],
            unrecorded_since=fields.get("unrecorded_since"),
            written=fields.get("written", {}),
        )

    def write(self, folder: Path) -> None:
        """Write the record into a folder of saved progress."""
        fields = asdict(self)
        if self.unrecorded_since is None:
            del fields["unrecorded_since"]
        if not self.written:
            del fields["written"]
        write_fields(folder / _CODE_FILE, fields)

    def changes(self) -> list[str]:
        """Return the names of the code that has changed since it was recorded."""
        if self.gridbalance not in (OWN_CODE, *RELEASED_CODE):
            return ["gridbalance's code"]
        installed = library_versions()
        libraries = [name for name, now in installed.items() if self.libraries.get(name, now) != now]
        files = [path for path, digest in self.files.items() if file_digest(path) != digest]
        return libraries + files


@dataclass
class Manifest:
    """The settings and the code of an unfinished run."""

    settings: dict[str, Any]  # under the names by which a change is reported
    code: CodeRecord

    @classmethod
    def read(cls, folder: Path) -> "Manifest | None":
        """Return the manifest in a folder of saved progress, or None if a part of it is absent or damaged."""
        settings = read_fields(folder / _SETTINGS_FILE)
        code = CodeRecord.read(folder)
        if settings is None:
            return None
        if settings["format_version"] == 1:
            settings = {_as_parameter(name): value for name, value in settings.items()}
            if not (folder / _CODE_FILE).exists():  # tests hold the days of such a run to today's
                code = CodeRecord.current()
                code.unrecorded_since = (folder / _SETTINGS_FILE).stat().st_mtime
        return None if code is None else cls(settings, code)

    def write(self, folder: Path) -> None:
        """Write the manifest into a folder of saved progress."""
        self.code.write(folder)
        write_fields(folder / _SETTINGS_FILE, self.settings)

    def changes(self, settings: dict[str, Any]) -> list[str]:
        """Return the names of all in which a run with these settings and today's code differs from the saved one."""
        names = [name for name in settings | self.settings if name not in _MAY_DIFFER]
        changed = [name for name in names if self.settings.get(name) != settings.get(name)]
        return changed + self.code.changes()


def _as_parameter(name: str) -> str:
    """Return a setting's name as messages write it. Version 1 of the format holds it as a flag with its value."""
    match = re.match(r"--(?P<flag>\S+) ?(?P<value>.*)", name, flags=re.DOTALL)
    if match is None:
        return name
    parameter = match["flag"].replace("-", "_")
    return f"`{parameter}={match['value']}`" if match["value"] else f"`{parameter}`"
