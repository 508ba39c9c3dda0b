"""A chart of the modelled tide beside the measured, with a row for each gauge."""

from __future__ import annotations

from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from geomodel.core.result_set import ResultSet
from geomodel.outputs.plots.headings import subtitle, the_worst
from layers.charts import CATEGORIES, legend_beside, legend_name, tick_number
from layers.figures import FAINT, INK, new_panels
from layers.language import say
from layers.names import wrapped

_MOST_GAUGES = 20


def tide_gauges(results: ResultSet) -> Figure:
    """Returns each gauge's amplitudes, measured and modelled, and the errors of phase.

    Phases are compared the short way round, so that 2° is 4° later than 358°.
    """
    table = results.tables["tide_gauges"].dropna(subset="amplitude_m")
    table = table.assign(
        late=(table["phase_deg"] - table["measured_phase_deg"] + 180) % 360 - 180,
        miss=(table["amplitude_m"] - table["measured_amplitude_m"]).abs(),
    )
    misses = table.groupby("gauge")["miss"].max()
    gauges = misses.nlargest(_MOST_GAUGES).index.sort_values()
    constituents = table[table["gauge"].isin(gauges)].groupby("constituent")
    height = max(4.0, 1.9 + len(gauges) * np.clip(0.12 * len(constituents), 0.4, 0.7))
    title = say("The modelled tide against the gauges")
    beneath = subtitle(results, the_worst(len(gauges), len(misses)))
    amplitudes, phases = new_panels(title, beneath, (10.5, height), 1, 2)

    offsets = np.linspace(-0.45, 0.45, len(constituents) + 2)[1:-1]
    for (name, rows), offset, colour in zip(constituents, offsets, cycle(CATEGORIES)):
        row = gauges.get_indexer(rows["gauge"]) + offset
        measured, modelled = rows["measured_amplitude_m"], rows["amplitude_m"]
        amplitudes.hlines(row, measured, modelled, color=colour)
        amplitudes.plot(measured, row, "o", color=colour, mfc="white", ms=7.5)
        amplitudes.plot(modelled, row, "o", color=colour, ms=4.5)
        phases.hlines(row, 0, rows["late"], color=colour)
        phases.plot(rows["late"], row, "o", color=colour, ms=4.5, label=legend_name(name))
    phases.plot([], [], "o", color=INK, mfc="white", ms=7.5, label=say("measured"))
    phases.plot([], [], "o", color=INK, ms=4.5, label=say("model"))
    phases.axvline(0, color=FAINT, lw=0.8, zorder=1)

    for axes in (amplitudes, phases):
        axes.spines[["top", "right"]].set_visible(False)
        axes.xaxis.set_major_formatter(tick_number)
        axes.locator_params("x", nbins=6)
        axes.set(ylim=(len(gauges) - 0.5, -0.5), yticks=[])
        for row in range(0, len(gauges), 2):
            axes.axhspan(row - 0.5, row + 0.5, color="#f3f3f3", lw=0, zorder=0)
    amplitudes.set_yticks(range(len(gauges)), [wrapped(str(x), 26, lines=2) for x in gauges])
    amplitudes.set(xlim=(0, None), xlabel=say("Amplitude, m"))
    furthest = 1.15 * np.fmax.reduce(table["late"].abs().to_numpy(), initial=1.0)
    phases.set(xlim=(-furthest, furthest), xlabel=say("Phase lag, model less measured, degrees"))
    return legend_beside(phases)
