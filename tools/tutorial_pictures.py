"""Runs the tutorials, whose own code draws the pictures in docs/images."""

import os
import re
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

DOCS = Path(__file__).resolve().parents[1] / "docs"

if __name__ == "__main__":
    os.environ["MPLBACKEND"] = "Agg"
    with TemporaryDirectory() as folder:
        os.chdir(folder)
        for page in DOCS.glob("tutorial-*.md"):
            examples = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
            exec("".join(examples), {})
        for picture in Path().glob("*.png"):
            shutil.copy(picture, DOCS / "images")
        os.chdir(DOCS)
