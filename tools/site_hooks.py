"""Hooks for MkDocs, which make the same Markdown work in a clone and on the site.

A page may link to a script outside docs/, such as one in examples/. The site gets a page that
shows that script, and the link leads there.
"""

import os
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
LINK = re.compile(r"(?<=\]\()\.\./[^)#\s]+")


def anchor(heading, separator="-"):
    """The anchor that GitHub gives a heading. MkDocs's own rule differs on signs and accents."""
    return re.sub(r"[^\w\- ]", "", heading.strip().lower()).replace(" ", separator)


def source_page(page, link):
    """The file outside docs/ that a link leads to and its page on the site, or else None."""
    target = (DOCS / page).parent.joinpath(link).resolve()
    if target.is_relative_to(DOCS) or not target.is_relative_to(ROOT) or not target.is_file():
        return None
    return target, f"source/{target.relative_to(ROOT).as_posix()}.md"


def on_config(config):
    config.mdx_configs["toc"] = {"slugify": anchor, "permalink": "#"}


def on_files(files, config):
    from mkdocs.structure.files import File, InclusionLevel

    linked = {
        source_page(page.src_uri, link)
        for page in files.documentation_pages()
        for link in LINK.findall(page.content_string)
    }
    for target, name in sorted(linked - {None}):
        title = target.relative_to(ROOT).as_posix()
        content = f"# {title}\n\n`````\n{target.read_text('utf-8')}\n`````\n"
        files.append(
            File.generated(config, name, content=content, inclusion=InclusionLevel.NOT_IN_NAV)
        )


def on_page_markdown(markdown, page, **_):
    def moved(link):
        found = source_page(page.file.src_uri, link[0])
        if found is None:
            return link[0]
        return Path(os.path.relpath(found[1], Path(page.file.src_uri).parent)).as_posix()

    return markdown if page.file.generated_by else LINK.sub(moved, markdown)
