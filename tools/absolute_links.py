"""Gives the README whole addresses, since a package index cannot follow relative ones.

python tools/absolute_links.py REPOSITORY_ADDRESS TAG
"""

import re
import sys
from pathlib import Path

#: A link whose target starts neither with a scheme, such as https:, nor with #.
RELATIVE_LINK = re.compile(r"(?P<label>!?\[[^\]]*\])\((?!\w+:|#)(?P<path>[^)]+)\)")


def absolute(text: str, repository: str, tag: str) -> str:
    """Returns the Markdown with each relative link and picture given its whole address."""

    def whole_link(link: re.Match[str]) -> str:
        is_picture = link["label"].startswith("!")
        view = "raw" if is_picture else "blob"
        return f"{link['label']}({repository}/{view}/{tag}/{link['path']})"

    return RELATIVE_LINK.sub(whole_link, text)


if __name__ == "__main__":
    readme = Path(__file__).parents[1] / "README.md"
    readme.write_text(absolute(readme.read_text("utf-8"), *sys.argv[1:]), "utf-8")
