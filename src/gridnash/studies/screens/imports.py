"""What can be imported into each zone: a maximum flow over the borders between zones.

Each zone y has a surplus s_y, its supply less its load. With V(S) the greatest flow from the zones
with a surplus to the sinks S, within the borders' limits,

    imports_z = V(the other zones' deficits, and z without limit) − V(the other zones' deficits)

So the other zones are served first, as far as they can be, and nothing of z's own is used for that.
Power may cross any number of zones. One flow that serves all deficits is found first, by the
shortest augmenting paths of Edmonds and Karp, and each zone's imports are a few more paths from it.
"""

from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, Ints, joined
from gridnash._compiled import inlined, kernel
from gridnash.network.zones import Zones
from gridnash.schema import CaseData
from gridnash.zonal.borders import borders_of

# In MW. The first stands for no limit, and leaves the second above the rounding in its sums.
UNLIMITED, _NOTHING = 1e9, 1e-6


class Arcs(NamedTuple):
    """Each border in both directions, so that arc k ^ 1 is the reverse of arc k.

    By period and arc, `limit` has the MW that can arrive, and `charge` what a MWh pays.
    """

    tail: Ints
    head: Ints
    limit: Floats
    charge: Floats

    @staticmethod
    def of(case: CaseData, zones: Zones) -> "Arcs":
        """The transfer capacities, or else the lines' ratings, and the links between zones."""
        _, start, end, forward, back = borders_of(case, zones)
        fee: Floats = np.zeros(len(start))
        fee_back = fee
        if case.has("transfers"):
            fee, fee_back = (case.numbers("transfers", c) for c in ("fee", "fee_back"))
            fee_back = np.where(np.isnan(fee_back), fee, fee_back)
        elif case.has("flowgates") and not case.has("lines"):  # They belong to no border.
            end = np.arange(1, len(zones.names))
            start = np.zeros_like(end)
            fee = fee_back = np.zeros(len(end))
            forward = back = np.full(len(end), np.inf)
        least, most = case.limits("links")
        arrives, cost = (case.numbers("links", c) for c in ("efficiency", "marginal_cost"))
        sent, sent_back = (np.minimum(side, UNLIMITED) * arrives for side in (most, -least))
        link_start, link_end = zones.ends(case, "links")
        start, end = np.append(start, link_start), np.append(end, link_end)
        kept, periods = start != end, len(case.periods)

        def paired(ahead: Floats, behind: Floats) -> Floats:
            sides = (np.broadcast_to(a, (periods, len(kept)))[:, kept] for a in (ahead, behind))
            return np.stack(list(sides), axis=-1).reshape(periods, -1)

        return Arcs(
            np.column_stack([start, end])[kept].ravel(),
            np.column_stack([end, start])[kept].ravel(),
            paired(joined(forward, sent), joined(back, sent_back)).clip(0.0, UNLIMITED),
            paired(joined(fee, cost), joined(fee_back, cost)).clip(0.0),
        )

    def imports(self, surplus: Floats, periods: Ints | slice = slice(None)) -> Floats:
        """MW by period, trial and zone, for a `surplus` of that shape."""
        found = np.zeros(surplus.shape)
        if len(self.tail):
            into = np.argsort(self.head, kind="stable")
            first = np.searchsorted(self.head[into], np.arange(surplus.shape[-1] + 1))
            given = np.ascontiguousarray(surplus.clip(-UNLIMITED, UNLIMITED))
            limit = np.ascontiguousarray(self.limit[periods])
            _all_imports(given, limit, (self.tail, into, first), found)
        return np.where(found > UNLIMITED / 100, np.inf, found.round(6))

    def charges(self, period: int, count: int) -> Floats:
        """By origin and destination: the least that a MWh pays on the way (Floyd and Warshall)."""
        least, is_open = np.full((count, count), np.inf), self.limit[period] > 0
        np.minimum.at(least, (self.tail[is_open], self.head[is_open]), self.charge[period, is_open])
        np.fill_diagonal(least, 0.0)
        for via in range(count):
            least = np.minimum(least, least[:, [via]] + least[[via]])
        return least


@kernel
def _all_imports(
    surplus: Floats, limit: Floats, graph: tuple[Ints, Ints, Ints], found: Floats
) -> None:
    periods, trials, zones = surplus.shape
    room, base_room = np.empty(limit.shape[1]), np.empty(limit.shape[1])
    left, base_left = np.empty(zones), np.empty(zones)
    search = np.empty((3, zones), dtype=np.intp)
    for t in range(periods):
        for trial in range(trials):
            _copy(limit[t], base_room)
            _copy(surplus[t, trial], base_left)
            any_short = _serve(base_room, base_left, graph, search)
            for zone in range(zones):
                _copy(base_room, room)
                _copy(base_left, left)
                arrived = left[zone] - surplus[t, trial, zone]
                if any_short and arrived > _NOTHING:  # The others come first.
                    left[zone] = arrived
                    _serve(room, left, graph, search)
                    arrived = left[zone]
                arrived += _draw(zone, UNLIMITED, room, left, graph, search)
                found[t, trial, zone] = max(arrived, 0.0)


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@inlined
def _serve(room: Floats, left: Floats, graph: tuple[Ints, Ints, Ints], search: Ints) -> bool:
    """Fill the deficits as far as possible, and say whether any remains."""
    any_short = False
    for zone in range(len(left)):
        if left[zone] < -_NOTHING:
            left[zone] += _draw(zone, -left[zone], room, left, graph, search)
            any_short = any_short or left[zone] < -_NOTHING
    return any_short


@inlined
def _draw(
    zone: int,
    wanted: float,
    room: Floats,
    left: Floats,
    graph: tuple[Ints, Ints, Ints],
    search: Ints,
) -> float:
    """Bring up to `wanted` MW from what is `left` elsewhere, and return how many arrived.

    A search spreads against the arcs that have `room`, and takes from each zone that it meets. The
    rows of `search` are its queue, and each zone's next arc and next zone on the way to `zone`.
    """
    tail, into, first = graph
    arrived, is_blocked = 0.0, True
    while is_blocked and wanted - arrived > _NOTHING:
        for other in range(len(left)):
            search[2, other] = -1
        search[0, 0], search[2, zone] = zone, zone
        done, queued, is_blocked = 0, 1, False
        while done < queued and not is_blocked and wanted - arrived > _NOTHING:
            here = search[0, done]
            done += 1
            for place in range(first[here], first[here + 1]):
                arc = into[place]
                other = tail[arc]
                if room[arc] <= _NOTHING or search[2, other] >= 0:
                    continue
                search[1, other], search[2, other] = arc, here
                if left[other] > _NOTHING:
                    sent, step = min(left[other], wanted - arrived), other
                    while step != zone:
                        sent = min(sent, room[search[1, step]])
                        step = search[2, step]
                    step = other
                    while step != zone:
                        room[search[1, step]] -= sent
                        room[search[1, step] ^ 1] += sent
                        step = search[2, step]
                    left[other] -= sent
                    arrived += sent
                    if room[arc] <= _NOTHING:  # Another border may still lead there.
                        search[2, other] = -1
                        continue
                    if left[other] > _NOTHING:  # A border on the way is full.
                        is_blocked = True
                        break
                search[0, queued] = other
                queued += 1
    return arrived
