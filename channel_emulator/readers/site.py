"""site.json: what a survey measured of each link, and of what every other link does to it."""

import json
from collections import Counter
from itertools import product
from typing import Annotated, Any, Literal

from pydantic import Field

from channel_emulator.readers.text import decode
from node.contract.network import Network
from node.errors import InputError
from node.validation import Decibels, Index, Ratio, Table, validate

SITE_FORMAT = "airslot-site"
SITE_VERSION = 1

Reward = Literal["rate", "goodput"]
FullRate = Annotated[float, Field(gt=0, le=60)]
_ErrorDb = Annotated[float, Field(ge=0, le=100)]  # a standard error, in dB
_Levels = Annotated[list[Decibels], Field(min_length=1, max_length=64)]


class Disturbance(Table):
    """Noise, or another link's bursts, as one link on one channel meets it."""

    # The link's signal over it, after despreading, in equal shares of the slots, the worst first.
    ratio_db: _Levels
    error_db: _ErrorDb
    # How much more it harms the header, and a block, than white noise of that power in theory.
    header_loss_db: Decibels
    header_error_db: _ErrorDb
    block_loss_db: Decibels
    block_error_db: _ErrorDb


class Coupling(Disturbance):
    """From link `node` when it sends on `channel`."""

    node: Index
    channel: Index


class SenderHeard(Table):
    """What link `node`, sending on `channel`, adds to what a listener finds."""

    node: Index
    channel: Index
    busy: Ratio
    power_db: Decibels


class SurveyedLink(Table):
    """One link on one channel. Powers are in dB relative to a burst as it is sent."""

    node: Index
    channel: Index
    signal_db: Decibels  # for the reader: the twin needs only ratios
    noise_db: Decibels
    busy: Ratio  # for a listener, while no link sends
    correlation: Annotated[float, Field(ge=0, lt=1)]  # of the SINR in consecutive slots
    alone: Disturbance
    couplings: list[Coupling]
    heard: list[SenderHeard]


class Modem(Table):
    """What turns an SINR into a reward."""

    reward: Reward
    full_rate_sinr_db: FullRate
    header_bits: int = Field(ge=1, le=10_000)  # BPSK
    block_bits: int = Field(ge=1, le=10_000)  # QPSK
    blocks: int = Field(ge=1, le=256)


class Site(Table):
    format: str = SITE_FORMAT
    version: int = SITE_VERSION
    name: str
    backend: str
    nodes: int = Field(ge=1)
    channels: int = Field(ge=1)
    radio: dict[str, int | float | list[int | float]]  # the keys of `[radio]` as surveyed
    modem: Modem
    links: list[SurveyedLink]

    def as_json(self) -> str:
        """The file's text, with a line for each disturbance so that two can be compared."""
        return _laid_out(self.model_dump(), "") + "\n"


def is_site(content: bytes, name: str) -> bool:
    """Whether a file is a site.json rather than a table of means."""
    start = content[:4096].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return start.startswith(b"{") or (name.lower().endswith(".json") and b"sharers" not in start)


def read_site(content: bytes, name: str, network: Network) -> Site:
    """Raises `InputError` for a file that is damaged, newer, or of another network."""
    tables = _parsed(content, name)
    try:
        site = validate(Site, tables)
        _check_size(site, network)
        _check_links(site)
    except InputError as error:
        lines = str(error).splitlines()
        raise InputError("\n".join(f"{name}: {line}" for line in lines)) from None
    return site


def _parsed(content: bytes, name: str) -> dict[str, Any]:
    fix = "give the site.json that `airslot survey` wrote"
    if not is_site(content, ""):
        kind = "this is not a site file" if content.strip() else "it is empty"
        raise InputError(f"{name}: {kind}; {fix}")
    try:
        tables: dict[str, Any] = json.loads(decode(content, name), object_pairs_hook=_once_each)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{name}: it is damaged or cut off ({error}); copy it again, or move it away and "
            "give the survey's folder to `airslot survey`"
        ) from None
    if tables.get("format") != SITE_FORMAT or "version" not in tables:
        raise InputError(f'{name}: it lacks "format": "{SITE_FORMAT}" or its version; {fix}')
    if type(version := tables["version"]) is not int or version < 1:
        raise InputError(f"{name}: version {version!r:.40} will not do; {fix}")
    if version > SITE_VERSION:
        raise InputError(
            f"{name}: this is a version {version} site file, and this airslot reads up to "
            f"version {SITE_VERSION}; upgrade airslot"
        )
    return tables


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(table := dict(pairs)) < len(pairs):
        raise ValueError(f"{Counter(key for key, _ in pairs).most_common(1)[0][0]!r} comes twice")
    return table


def _check_size(site: Site, network: Network) -> None:
    for key in ("nodes", "channels"):
        if (surveyed := getattr(site, key)) != (wanted := getattr(network, key)):
            raise InputError(
                f"it was surveyed with {key} = {surveyed}, but network.{key} is {wanted}; "
                "change that, or survey this network"
            )


def _check_links(site: Site) -> None:
    cells = set(product(range(site.nodes), range(site.channels)))
    listed = _listed_once("links", site.links, cells)
    if missing := cells - listed:
        raise InputError("links: node {} on channel {} is missing; add it".format(*min(missing)))
    levels = len(site.links[0].alone.ratio_db)
    for index, link in enumerate(site.links):
        others = {cell for cell in cells if cell[0] != link.node}
        _listed_once(f"links[{index}].couplings", link.couplings, others)
        _listed_once(f"links[{index}].heard", link.heard, others)
        if any(len(each.ratio_db) != levels for each in [link.alone, *link.couplings]):
            raise InputError(f"links[{index}]: a ratio_db differs in length; give each {levels}")


def _listed_once(key: str, entries: Any, possible: set[tuple[int, int]]) -> set[tuple[int, int]]:
    counts = Counter((entry.node, entry.channel) for entry in entries)
    for (node, channel), count in counts.items():
        if count > 1 or (node, channel) not in possible:
            fault = "comes twice" if count > 1 else "cannot be here"
            raise InputError(f"{key}: node {node} on channel {channel} {fault}; remove it")
    return set(counts)


def _laid_out(value: Any, indent: str) -> str:
    inner = indent + "  "
    if isinstance(value, dict) and any(isinstance(each, dict) for each in value.values()):
        lines = (f"{inner}{json.dumps(k)}: {_laid_out(v, inner)}" for k, v in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "[\n" + ",\n".join(inner + _laid_out(v, inner) for v in value) + f"\n{indent}]"
    return json.dumps(value)
