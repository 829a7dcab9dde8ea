"""Compares the crates' public API, as rustdoc has just written it, with rust.txt.

SIGNWIRE_UPDATE_SNAPSHOTS=1 rewrites the file. A line may be added, and never changed or removed.
"""

import difflib
import html
import os
import re
import sys
from pathlib import Path


def plain(markup):
    markup = re.sub(
        r'<summary class="hideme">.*?</summary>|<div class="code-attribute">(?!#\[non_ex).*?</div>', "", markup
    )
    text = html.unescape(re.sub(r"<[^>]+>", "", markup.replace("<div", " <div").replace("</div>", "</div> ")))
    return re.sub(r"\( |,? \)", lambda found: found[0].strip(", "), " ".join(text.split())).removesuffix(",")


def page(path):
    markup = path.read_text(encoding="utf-8").partition('id="blanket-implementations"')[0]
    markup, _, automatic = markup.partition('id="synthetic-implementations"')
    own, _, traits = markup.partition('id="trait-implementations"')
    for declaration in re.findall(r'<pre class="rust item-decl">(.*?)</pre>', own, re.S):
        yield from filter(None, map(plain, declaration.split("\n")))
    yield from map(plain, re.findall(r'<h[34] class="code-header">((?:pub |impl).*?)</h[34]>', own, re.S))
    yield from map(plain, re.findall(r'<h3 class="code-header">(.*?)</h3>', traits, re.S))
    for header in map(plain, re.findall(r'<h3 class="code-header">(.*?)</h3>', automatic, re.S)):
        if re.search(r" (Send|Sync) for ", header):
            yield header


def main():
    docs, snapshot = Path(sys.argv[1]), Path(__file__).with_suffix(".txt")
    lines = []
    for crate in ("signwire", "signwire_sandbox"):
        for link in sorted(re.findall(r'<li><a href="([^"#]+)"', (docs / crate / "all.html").read_text("utf-8"))):
            lines += [f"{crate}/{link.removesuffix('.html')}", *(f"    {line}" for line in page(docs / crate / link))]
    if os.environ.get("SIGNWIRE_UPDATE_SNAPSHOTS"):
        snapshot.write_text("\n".join(lines) + "\n", encoding="utf-8")
    changes = list(difflib.unified_diff(snapshot.read_text("utf-8").splitlines(), lines, lineterm="", n=1))
    if changes:
        sys.exit(
            "\n".join([*changes, "the public API has changed; if it has only grown, set SIGNWIRE_UPDATE_SNAPSHOTS=1"])
        )


if __name__ == "__main__":
    main()
