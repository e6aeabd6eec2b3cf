"""PLINK names a sample by its family, FID, and within it, IID. Other files join the two by _."""

from collections import Counter
from collections.abc import Collection, Hashable, Sequence


def sample_names(
    families: Sequence[str] | None, own: Sequence[str], sources: Sequence[str] | None = None
) -> list[str]:
    """IID; or FID_IID if those repeat; or, if those do too, with PLINK 2's SID after it."""
    names = list(own)
    if families is not None and len(set(names)) < len(names):
        is_plain = sources is not None and set(families) == {"0"}
        names = names if is_plain else list(map("_".join, zip(families, names, strict=True)))
    if sources is not None and len(set(names)) < len(names):
        names = list(map("_".join, zip(names, sources, strict=True)))
    return names


def without_families(samples: list[str], are_joined: bool = True) -> list[str]:
    """The IIDs, where each is clear. Unless `are_joined`, a lone _ may be part of an IID."""
    own = []
    for sample in samples:
        half = len(sample) // 2
        is_doubled = sample == f"{sample[:half]}_{sample[:half]}"
        if not (is_doubled or sample.startswith("0_") or (are_joined and sample.count("_") == 1)):
            return samples
        own.append(sample[:half] if is_doubled else sample.partition("_")[2])
    return own if len(set(own) - {""}) == len(own) else samples


def paired_samples(
    ours: Collection[Hashable], theirs: Collection[Hashable]
) -> tuple[dict[Hashable, Hashable], list[Hashable]]:
    """Our name for each of theirs, where one side has FID_IID and the other IID; and unclear IIDs.

    That is tried only if it matches more samples than the names do as they stand.
    """
    direct = len(set(map(str, ours)) & set(map(str, theirs)))
    forward, backward = _by_iid(theirs, ours), _by_iid(ours, theirs)
    found = max(forward, backward, key=len)
    times = Counter(found.values())
    clear = {joined: iid for joined, iid in found.items() if times[iid] == 1}
    if len(clear) <= direct:
        return {}, []
    unclear = [iid for iid, n in times.items() if n > 1]
    return clear if found is forward else {iid: joined for joined, iid in clear.items()}, unclear


def _by_iid(joined: Collection[Hashable], iids: Collection[Hashable]) -> dict[Hashable, Hashable]:
    known, found = {str(iid): iid for iid in iids}, {}
    for name in joined:
        rest = str(name)
        while rest and str(name) not in known:
            if (rest := rest.partition("_")[2]) in known:
                found[name] = known[rest]
                break
    return found
