import json

import pandas as pd
import pytest

from grid_env.readers.history import ReadOptions, read_history


@pytest.fixture
def read_saved(tmp_path):
    """Saves each text, bytes, DataFrame or JSON value as a file, and reads them as one history."""

    def read(*contents, **options):
        paths = [tmp_path / f"{number}.dat" for number in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
            content = json.dumps(content) if isinstance(content, dict | list) else content
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_history(paths, ReadOptions(**options))

    return read
