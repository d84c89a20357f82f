"""Reading report.html in a browser."""


def place(page, row, time, span):
    """The pixel of a time on a machine's row, in a Gantt chart that shows the times in `span`."""
    chart, label = page.locator("#gantt").bounding_box(), page.locator(".machine").nth(row).bounding_box()
    share = (time - span[0]) / (span[1] - span[0])
    return chart["x"] + share * chart["width"], label["y"] + label["height"] / 2


def tooltip_at(page, *where):
    page.mouse.move(*place(page, *where))
    return page.locator("#tooltip:visible > div").all_text_contents()


def column(page, number):
    return page.locator(f"#orders td:nth-child({number})").all_text_contents()


def bar_count(page, within="#bars"):
    paths = page.locator(f"{within} .operations").all()
    return sum(path.get_attribute("d").count("M") for path in paths)


def table(page, name):
    """Each row's cells, with a cell's lines joined."""
    rows = page.locator(f"#{name} tr:has(td)").all()
    return [[" ".join(cell.split()) for cell in row.locator("td").all_inner_texts()] for row in rows]
