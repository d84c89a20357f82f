"""Which column of an order export holds what."""

import re
from collections.abc import Mapping, Sequence

from nppls_jax.errors import InputError, unknown
from nppls_jax.io.schema import shown
from nppls_jax.io.tables.header import Columns
from nppls_jax.io.text import MEGABYTE
from nppls_jax.model.validation import MAX_ORDERS

WINDOW = ("d1", "d2", "d3", "d4")
DATED = (*WINDOW, "due", "release")


def _numbered(*nouns: str) -> tuple[str, ...]:
    return tuple(noun + ending for noun in nouns for ending in ("", "no", "number", "nr", "num", "id", "code", "ref"))


ORDER = (
    *_numbered(
        "order",
        "productionorder",
        "prodorder",
        "workorder",
        "worksorder",
        "shoporder",
        "manufacturingorder",
        "salesorder",
    ),
    *("name", *_numbered("customerorder", "salesdocument", "document", "so", "wo", "mo", "po", "job")),
    *("auftrag", "auftragsnummer", "auftragsnr", "fertigungsauftrag", "commande", "pedido", "ordine"),
    *("订单", "订单号", "订单编号", "工单号", "reference", "id", "no"),
)
TYPE = (
    *("type", *_numbered("material", "part", "item", "product", "article", "sku", "stock", "model"), "producttype"),
    *("artikel", "artikelnummer", "artikelnr", "materialnummer", "teil", "typ", "articulo", "artículo", "articolo"),
    *("producto", "produit", "物料", "物料编码", "产品", "产品型号", "型号", "productname", "itemname", "partname"),
    *("itemtomanufacture", "itemtoproduce", *_numbered("productionitem", "assemblyitem", "assembly", "finishedgood")),
)
_OPEN = (
    *(
        heading
        for word in ("open", "remaining", "outstanding", "unshipped", "undelivered")
        for noun in ("quantity", "qty", "pieces", "pcs")
        for heading in (word + noun, noun + word)
    ),
    *("open", "remaining", "outstanding", "balancequantity", "balanceqty", "offenemenge", "restmenge", "未完成数量"),
)
SAYS_OPEN = re.compile(r"(?<![a-z])(open|remaining|outstanding|unshipped|undelivered|offene?)(?![a-z])|restmenge", re.I)
"""A heading such as `Qty (open)`, whose brackets the search for columns takes for a unit."""
_HEADINGS: dict[str, Sequence[str]] = {
    "name": ORDER,
    "type": TYPE,
    "quantity": (
        *(
            f"{a}{b}"
            for a in ("", "order", "ordered", "required", "planned", "target", "total")
            for b in ("quantity", "qty")
        ),
        *("qtyordered", "quantityordered", "pieces", "pcs", "units"),
        *(f"{noun}to{verb}" for noun in ("quantity", "qty") for verb in ("produce", "manufacture", "make", "build")),
        *(
            "menge",
            "auftragsmenge",
            "stückzahl",
            "anzahl",
            "quantité",
            "cantidad",
            "quantità",
            "数量",
            "订单数量",
            "demand",
        ),
    ),
    "open": _OPEN,
    "status": ("status", "orderstatus", "linestatus", "systemstatus", "state", "auftragsstatus", "statut", "状态"),
    "due": (
        *("due", "duedate", "datedue", "dueby", "duetime", "deadline", "deliverydate", "delivdate", "promiseddate"),
        *(
            "promisedate",
            "expecteddeliverydate",
            "requesteddeliverydate",
            "requesteddate",
            "requestdate",
            "requireddate",
            "requiredby",
        ),
        *("needby", "needbydate", "needdate", "shipdate", "shipby", "shipmentdate", "basicfinishdate", "liefertermin"),
        *("lieferdatum", "termin", "échéance", "datedelivraison", "fechadeentrega", "交期", "交货期", "交货日期"),
    ),
    "release": ("release", "releasedate", "releasetime", "earlieststart", "availablefrom", "materialavailable"),
    "priority": ("priority", "prio", "orderpriority", "urgency", "priorität", "priorité", "prioridad", "优先级"),
    "position": ("position", "pos", *_numbered("orderline", "line", "lineitem", "orderitem")),
}
"""For each column, the usual headings of ERP exports, the likeliest first."""

COLUMNS = Columns(
    required=("name", "type", "quantity"),
    optional=(*DATED, "earliness", "tardiness", "priority", "position", "open", "status"),
    numeric=("quantity", "open", *DATED, "earliness", "tardiness"),
    max_rows=MAX_ORDERS,
    max_bytes=10 * MEGABYTE,
    headings=_HEADINGS,
    plain=("name", "order", "type", "quantity", "qty"),
    by_content="type",
    advice="; name the right one with --columns, such as --columns type=Material",
    stand_ins={"open": "quantity"},
)


def columns_with(mapped: Mapping[str, str]) -> Columns:
    """With the user's headings. Where open quantities are to be ignored as such, they may still be the only ones."""
    fallback = {"quantity": (*_HEADINGS["quantity"], *_OPEN)} if mapped.get("open") == "" else {}
    return COLUMNS._replace(mapped=mapped, headings=_HEADINGS | fallback)


def as_mapping(given: str | Mapping[str, str] | None, place: str) -> dict[str, str]:
    """Our columns with the file's headings, from a table or from text such as `type=Material,due=Delivery date`."""
    if isinstance(given, str):
        pairs = [part.partition("=") for part in re.split(r",(?=\s*\w+\s*=)", given)]
        if not all(sign for _, sign, _ in pairs):
            raise InputError(f"{place}: expected pairs such as type=Material,due=Delivery, not {shown(given)}")
        given = {column.strip(): heading.strip().strip("\"'") for column, _, heading in pairs}
    if given is not None and not (isinstance(given, Mapping) and all(isinstance(text, str) for text in given.values())):
        raise InputError(f'{place}: expected a heading in quotes for each column, such as type = "Material"')
    mapping = {{"order": "name", "qty": "quantity"}.get(column, column): text for column, text in (given or {}).items()}
    for column in mapping:
        if column not in (known := COLUMNS.required + COLUMNS.optional):
            raise InputError(f"{place}: {unknown('column', column, known)}")
    return mapping
