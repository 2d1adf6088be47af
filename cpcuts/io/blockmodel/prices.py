"""The [economics] table of a project file."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from cpcuts.base.arrays import Floats
from cpcuts.base.conversion import convert
from cpcuts.errors import InputError, Message, require
from cpcuts.io.blockmodel.columns import find_column
from cpcuts.io.blockmodel.destinations import Routing, is_dump
from cpcuts.io.blockmodel.values import read_values
from cpcuts.io.entries import keys_of, one_of, table_of
from cpcuts.io.formats.export import Export
from cpcuts.mine.economics import Economics, Product, Recovery, RecoveryCurve, Route
from cpcuts.mine.model import Destination
from cpcuts.mine.realisations import Realisations


class EconomicsTable:
    """A checked [economics] table, ready to value the rows of an export."""

    def __init__(self, table: Any) -> None:
        table = keys_of(table, "economics", ("mining_cost", "products", "destinations"))
        products = {
            name: _product(name, terms)
            for name, terms in table_of(table.get("products", {}), "products").items()
        }
        destinations = {
            name: keys_of(terms, name, ("plant", "cost", "recovery", "accepts", "value"))
            for name, terms in table_of(table.get("destinations", {}), "destinations").items()
        }
        routes = [_route(name, terms, products) for name, terms in destinations.items()]
        if len({route.destination.is_plant for route in routes}) < 2:
            example = "[economics.destinations.dump] and [economics.destinations.mill]"
            raise InputError(f"'economics' needs a dump and a plant, as {example}.", "economics")
        routes.sort(key=lambda route: route.destination.is_plant)
        mining_cost = convert("mining_cost", table.get("mining_cost", 0), float)
        self.economics = Economics(tuple(routes), products, mining_cost)
        self.value_columns = {
            name: convert("value", terms["value"], str)
            for name, terms in destinations.items()
            if "value" in terms
        }

    def routing(
        self,
        export: Export,
        tonnes: Floats,
        grades: Mapping[str, Floats],
        rock: NDArray[Any] | None,
        realisations: Realisations | None,
    ) -> tuple[Routing, Realisations | None]:
        """Value each row: at its mean value over any realisations, and not at its mean grade."""
        economics = self._with_rock_types(export, rock)
        columns = {
            name: find_column(export, column, f"the value at {name}")
            for name, column in self.value_columns.items()
        }
        given = {name: read_values(export, columns[name], tonnes, False) for name in columns}
        values = economics.values(tonnes, self._priced(export, grades), rock, given)
        roles = {column: f"value at {name}" for name, column in columns.items()}
        routing = Routing(economics.destinations, values, roles=roles)
        priced = self._priced(export, {**grades, **(realisations.grades if realisations else {})})
        sold = {product for route in economics.routes for product in route.recovery}
        if realisations is None or not any(priced[product].ndim > 1 for product in sold):
            return routing, realisations
        margins, is_rock = economics.margins(len(tonnes), priced, rock), tonnes > 0
        for place, destination in enumerate(routing.destinations):
            if destination.name in columns:
                margins[is_rock, place] = (values[is_rock, place] / tonnes[is_rock])[:, None]
            else:
                values[is_rock, place] = tonnes[is_rock] * margins[:, place].mean(axis=1)[is_rock]
        notes = tuple(
            f"The value at {plant.name} is read from a column, so it is the same in every "
            "realisation."
            for plant in routing.destinations
            if plant.is_plant and plant.name in columns
        )
        return replace(routing, notes=notes), replace(realisations, margins=margins)

    def _with_rock_types(self, export: Export, rock: NDArray[Any] | None) -> Economics:
        kinds = [] if rock is None else sorted(set(rock))
        try:
            routes = tuple(_with_rock_types(route, kinds) for route in self.economics.routes)
        except InputError as error:
            misfit = f"[economics] does not fit {export.source}. "
            raise InputError(misfit + error.message, *error.keys) from None
        return replace(self.economics, routes=routes)

    def _priced(self, export: Export, grades: Mapping[str, Floats]) -> dict[str, Floats]:
        priced = {}
        for name in self.economics.products:
            column = find_column(export, name, "[economics.products]")
            conflict = Message("'{name}' has a price, so {--grade} cannot be none.", name=name)
            require(column in grades, conflict, name)
            priced[name] = grades[column]
        return priced


def _product(name: str, terms: Any) -> Product:
    terms = keys_of(terms, name, ("price", "per", "unit"))
    if len(terms) < 3:
        example = 'price = 8500, per = "t", unit = "%"'
        raise InputError(f"'{name}' needs a price, a weight and its grade's unit: {example}.", name)
    per, unit = (convert(key, terms[key], str).strip().lower() for key in ("per", "unit"))
    return Product(convert("price", terms["price"], float), per, unit)


def _route(name: str, terms: Mapping[str, Any], products: Iterable[str]) -> Route:
    if "value" in terms and {"cost", "recovery"} & terms.keys():
        fault = f"'{name}' has a value column, so it takes no cost or recovery."
        raise InputError(f"{fault} Remove one or the other.", name)
    recovery: dict[str, Any] = {}
    for product, share in table_of(terms.get("recovery", {}), "recovery").items():
        recovery[one_of(product, products, "product")] = (
            {kind: _recovery(kind, part) for kind, part in share.items()}
            if isinstance(share, Mapping)
            else _recovery("recovery", share)
        )
    earns = bool(recovery) or ("value" in terms and not is_dump(name))
    accepts = terms.get("accepts", [])
    if accepts == [] and "accepts" in terms:
        raise InputError(f"'accepts' of {name} names no rock type.", "accepts")
    return Route(
        Destination(name, convert("plant", terms.get("plant", earns), bool)),
        convert("cost", terms.get("cost", 0), float),
        recovery,
        tuple(map(str, accepts if isinstance(accepts, list | tuple) else [accepts])),
    )


def _recovery(key: str, terms: Any) -> Recovery:
    """A fraction, or a list of [grade, fraction]."""
    if not isinstance(terms, list | tuple):
        return float(convert(key, terms, float))
    require(
        len(terms) > 1 and all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in terms),
        f"'{key}' by grade needs two or more points of [grade, recovery], such as "
        f"[[0.3, 0.6], [2, 0.92]], not {terms!r}.",
        key,
    )
    grades, shares = (convert(key, axis, tuple[float, ...]) for axis in zip(*terms, strict=True))
    return RecoveryCurve(grades, shares)


def _with_rock_types(route: Route, kinds: list[str]) -> Route:
    """The route with rock types spelt as the block model spells them."""
    recovery = {
        product: {one_of(kind, kinds, "rock type"): part for kind, part in share.items()}
        if isinstance(share, Mapping)
        else share
        for product, share in route.recovery.items()
    }
    accepts = tuple(one_of(kind, kinds, "rock type") for kind in route.accepts)
    return replace(route, recovery=recovery, accepts=accepts)
