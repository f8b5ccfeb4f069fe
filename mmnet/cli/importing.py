"""`mmnet import`: from a site list or a ray tracer's output to a topology."""

import shlex
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mmnet.cli.options import ForceOption, JsonOption, SetOption, option
from mmnet.cli.output import print_json, print_table, printable
from mmnet.errors import InputError

if TYPE_CHECKING:
    from mmnet.importers.draft import Draft

app = typer.Typer(
    name="import",
    help="Turn a site list or a ray tracer's output into a topology.",
    epilog="Example: mmnet import sites sites.csv --centre 48.872,2.332 --radius-m 500 "
    "--out paris.toml",
    no_args_is_help=True,
)


class Order(StrEnum):
    """Which coordinate comes first in a column that holds both."""

    LAT_LON = "lat-lon"
    LON_LAT = "lon-lat"


OutOption = Annotated[Path, option("TOPOLOGY", "The topology file to write.", "--out")]
Text = str | None
Texts = list[str] | None


@app.command(
    epilog="Example: mmnet import sites sites.csv --centre 48.872,2.332 --radius-m 500 "
    "--where 'Status=built' --merge 'Acme=Acme*' --like metro --out paris.toml"
)
def sites(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="CSV, xlsx, GeoJSON, KML, KMZ, OpenStreetMap XML, Overpass JSON, a shapefile "
            "or a GeoPackage.",
        ),
    ],
    out: OutOption,
    centre: Annotated[Text, option("LAT,LON", "The window's centre; X,Y too with --crs.")] = None,
    radius_m: Annotated[float | None, option("R", "The window's radius.")] = None,
    lat: Annotated[Text, option("COLUMN", "Latitude, or northing.", "--lat", "--y")] = None,
    lon: Annotated[Text, option("COLUMN", "Longitude, or easting.", "--lon", "--x")] = None,
    position: Annotated[Text, option("COLUMN", "Both coordinates in one column.")] = None,
    order: Annotated[Order | None, typer.Option(help="Their order in that column.")] = None,
    crs: Annotated[Text, option("EPSG:N", "The system of projected coordinates.")] = None,
    operator: Annotated[Texts, option("COLUMN", "The operator; repeat to join columns.")] = None,
    deal: Annotated[Text, option("NAME,NAME", "Deal the masts to made-up operators.")] = None,
    where: Annotated[
        Texts, option("COLUMN=VALUE", "Keep these rows; also != < <= > >=. May be repeated.")
    ] = None,
    merge: Annotated[
        Texts, option("NAME=PATTERN", "Make matching names one operator. May be repeated.")
    ] = None,
    holding: Annotated[
        Texts, option("NAME=MHZ", "An operator's own spectrum. Repeat it for every operator.")
    ] = None,
    mast_m: Annotated[float, option("D", "An operator's rows this close are one BS.", min=0)] = 1,
    ues_per_bs: Annotated[int, option("N", "UEs to place for each BS.", min=1, max=1024)] = 3,
    ue_radius_m: Annotated[float, option("R", "How far from their BS.", min=1)] = 75,
    ues: Annotated[
        Path | None,
        option("FILE", "Real UEs: a list like the sites', or SUMO's XML or CSV, tracks or GPX."),
    ] = None,
    ues_origin: Annotated[Text, option("LAT,LON", "Where a trace in metres has (0, 0).")] = None,
    start: Annotated[
        Text, option("TIME", "The trace's time at which the run starts, such as 25200 or 07:00.")
    ] = None,
    duration_s: Annotated[float | None, option("S", "How much of the trace to take.")] = None,
    share: Annotated[float, option("F", "The share of its movers that become UEs.")] = 1,
    buildings: Annotated[
        Path | None,
        option("FILE", "Footprints: OpenStreetMap data, GeoJSON, a shapefile or a GeoPackage."),
    ] = None,
    like: Annotated[
        Text, option("TOPOLOGY", "Take its radio, channel, sectors and traffic; try metro.")
    ] = None,
    height: Annotated[Text, option("COLUMN", "Height above the ground, or none.")] = None,
    azimuth: Annotated[Text, option("COLUMN", "Compass bearing of a sector, or none.")] = None,
    encoding: Annotated[Text, option("NAME", "The file's code page, such as cp1251.")] = None,
    sheet: Annotated[Text, option("NAME", "A workbook's sheet or a GeoPackage's layer.")] = None,
    settings: SetOption = None,
    force: ForceOption = False,
    as_json: JsonOption = False,
) -> None:
    """Make a topology from the sites in a window, with UEs around them."""
    from mmnet.importers.sites.site_import import read_sites
    from mmnet.importers.sites.site_options import SiteOptions

    if (lat is None) != (lon is None) or (position and lat):
        raise InputError("give --lat with --lon, or --x with --y, or --position alone")
    options = SiteOptions(
        centre=centre,
        radius_m=radius_m,
        position=[name for name in (lat, lon, position) if name is not None],
        first_axis=None if order is None else "lat" if order is Order.LAT_LON else "lon",
        crs=crs,
        operator=operator or (),
        deal=[name.strip() for name in deal.split(",")] if deal else (),
        where=where or (),
        merge=merge or (),
        holding=holding or (),
        mast_m=mast_m,
        height=height,
        azimuth=azimuth,
        like=like,
        buildings=buildings,
        ues=ues,
        ues_origin=ues_origin,
        start=start,
        duration_s=duration_s,
        share=share,
        ues_per_bs=ues_per_bs,
        ue_radius_m=ue_radius_m,
        encoding=encoding,
        sheet=sheet,
    )
    _write(read_sites(file, options), out, settings, force, as_json)


@app.command(
    epilog="Example: mmnet import paths study_area/ --bs blue=1,3 --bs red=2 --ues 12 "
    "--out city.toml"
)
def paths(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="TRACE...",
            help="Wireless InSite or NIST Q-D files, a folder of them, or a DeepMIMO 4 scenario.",
        ),
    ],
    out: OutOption,
    bs: Annotated[
        Texts, option("OPERATOR=NODES", "An operator's BSs, such as blue=1,4-6. May be repeated.")
    ] = None,
    ues: Annotated[int | None, option("N", "UEs to sample; 3 a BS if not given.", min=1)] = None,
    seed: Annotated[int, option("N", "Keys the sample.", min=0)] = 1,
    max_loss_db: Annotated[float, option("DB", "A UE is within this loss of its BS.")] = 140,
    paths_per_link: Annotated[int, option("N", "Keep the strongest.", min=1, max=256)] = 256,
    sent_dbm: Annotated[float | None, option("DBM", "InSite: the power sent, if not 0.")] = None,
    time_step: Annotated[int, option("N", "Q-D and DeepMIMO: the time step.", min=0)] = 0,
    settings: SetOption = None,
    force: ForceOption = False,
    as_json: JsonOption = False,
) -> None:
    """Make a topology and its path table from a ray tracer's output."""
    from mmnet.importers.traces.trace_import import PathOptions, read_paths

    options = PathOptions(bs or (), ues, seed, max_loss_db, paths_per_link, sent_dbm, time_step)
    _write(read_paths(sources, options), out, settings, force, as_json)


def _write(draft: "Draft", out: Path, settings: Texts, force: bool, as_json: bool) -> None:
    from mmnet.importers.draft import write_draft
    from mmnet.topology.settings import parse_settings

    result = write_draft(draft, out, parse_settings(settings), force)
    if as_json:
        print_json(asdict(result))
        return
    lines = [
        *result.notes,
        *(f"Rows skipped, {s.reason}: {s.rows:,} (first at {s.first})." for s in result.skipped),
        "Counted " + ", ".join(f"{n:,} {what}" for what, n in result.counts.items()) + ".",
    ]
    print(*map(printable, lines), "", sep="\n")
    rows = [(op.name, str(op.bs), str(op.ue), f"{op.budget:g}") for op in result.operators]
    print_table(("operator", "BSs", "UEs", "budget"), rows)
    print()
    print(printable(f"Wrote {', '.join(result.files)}."))
    print(printable(f"Next: mmnet compare {shlex.quote(str(out))}"))
