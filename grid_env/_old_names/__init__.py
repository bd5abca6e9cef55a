"""The names of earlier releases, which go on resolving. One line of `grid_env` installs them, and nothing imports them.

The files in `tables/` hold two kinds of table:

- `[modules]` maps an old module to the one that took its place.
- `[names."an.old.module"]` maps a name that the module had, and that its successor lacks, to `module:name` today.

What has no equal today is written out in the files whose names end in `_shims.py`, and `members.py` has the
old names of classes' attributes.
"""

from grid_env._old_names.finder import install

__all__ = ["install"]
