"""Verifying a bundle, with no server: its seals, its rows, and then its arithmetic."""

from collections.abc import AsyncIterator, Iterable
from importlib.metadata import version
from pathlib import Path

from plant.times import BEGINNING, Instant
from service.evidence.bundle_file import Bundle
from service.evidence.chains import Chain
from service.evidence.comparing import Comparison
from service.evidence.findings import Trust, Verdict
from service.evidence.recomputing import Recomputation
from service.evidence.scope import Scope, Span, earliest_start, standing_episodes, whole_days
from service.evidence.sealed_record import Holdings, PlantFiles, SealedRecord
from service.evidence.statements import PLANT, spelt
from store import ledgers
from store.ledgers import Ledger, Window


async def verify_bundle(path: Path, trust: Trust) -> Verdict:
    verdict = Verdict(trust)
    with Bundle.opened(path) as bundle:
        plant = Holdings(bundle, Chain.checked(PLANT, bundle.seals(PLANT), verdict))
        ledger = ledgers.PLANT_VERSIONS
        await _check_rows(plant, ledger, plant.chain.blocks(ledger), verdict)
        plant_files = PlantFiles(plant)
        for name, span in bundle.manifest.spans.items():
            chain = Chain.checked(name, bundle.seals(name), verdict, plant.chain)
            await _check_source(Holdings(bundle, chain), plant_files, span, verdict)
        for member in bundle.unread:
            verdict.add(None, "added", f"the bundle holds {member}, which no seal covers")
        if bundle.manifest.software != version("fluewatch"):
            verdict.notes.append(
                f"It was written by Fluewatch {bundle.manifest.software}, "
                f"and is recomputed by {version('fluewatch')}."
            )
    if not verdict.counts["figures"] and not verdict.found:
        verdict.add(None, "removed", "the bundle has no sealed figure in its span to verify")
    return verdict.conclude()


async def _check_source(
    holdings: Holdings, plant_files: PlantFiles, span: Span, verdict: Verdict
) -> None:
    chain, scope = holdings.chain, None
    try:
        if chain.reach(ledgers.EVALUATIONS) > BEGINNING:
            record = SealedRecord.at(holdings, plant_files, chain.reach(ledgers.EVALUATIONS))
            start, end = whole_days(record.history, span)
            start = max(start, earliest_start(record.history, chain.kept_from))
            standing = standing_episodes(chain.name, holdings.rows(ledgers.EPISODES))
            scope = Scope.of(record.history, standing, (start, end))
    except Exception as error:  # forged rows can break the arithmetic in any way at all
        _cannot_recompute(chain, error, verdict)
    for ledger in ledgers.OF_SOURCE:
        await _check_rows(holdings, ledger, scope.windows(chain, ledger) if scope else (), verdict)
    if scope is None:
        verdict.notes.append(f"{chain.name}: no figures were recomputed.")
        return
    try:
        recomputation = Recomputation(record, plant_files, scope, verdict)
        await recomputation.figures()
        await recomputation.episodes(standing)
        first = max(start, record.extent.start)
        last = min(end, record.extent.end, record.extent.closed_until)
        covered = f"{spelt(first)} to {spelt(last)}" if first < last else "nothing"
        verdict.notes.append(f"{chain.name}: recomputed {covered} from the readings.")
    except Exception as error:
        _cannot_recompute(chain, error, verdict)


def _cannot_recompute(chain: Chain, error: Exception, verdict: Verdict) -> None:
    verdict.add(chain.name, "differs", f"its figures cannot be recomputed: {error}")


async def _check_rows(
    holdings: Holdings, ledger: Ledger, required: Iterable[Instant], verdict: Verdict
) -> None:
    bundle, chain = holdings.bundle, holdings.chain
    starts = bundle.starts(chain.name, ledger)

    async def windows() -> AsyncIterator[Window]:
        for start in starts:
            yield start, bundle.window(chain.name, ledger, start).rows

    async def prints(start: Instant) -> dict[int, bytes]:
        return bundle.window(chain.name, ledger, start).prints if start in starts else {}

    await Comparison(chain, ledger, verdict, prints).run(windows(), required)
