"""What the codes of a cross's genotypes mean."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from grpmulti.base.errors import GrpmultiError, Option, examples
from grpmulti.data.genome.alleles import UNSEEN

# The copies of the second allele that each of R/qtl's five codes allows, in its order:
# AA, AB, BB, not BB and not AA.
_COPIES = ((0,), (1,), (2,), (0, 1), (1, 2))
_PAIR = re.compile(r"(?:(not) ?)?([A-Za-z])[/|]?([A-Za-z])")
_FEWEST_TO_TELL = 200  # calls
_DOMINANT_SHARES = 0.65, 0.85  # about three calls in four, where two strains have one in two


@dataclass(frozen=True)
class Codes:
    copies: dict[str, tuple[int, ...]]  # by code
    alleles: tuple[str, str]  # the second is counted

    def swapped(self) -> "Codes":
        copies = {code: tuple(2 - each for each in own) for code, own in self.copies.items()}
        return Codes(copies, self.alleles[::-1])


def codes_of(times: Mapping[str, int], given: Sequence[str] | None) -> Codes:
    """`times` counts the calls of each code in the file, the commonest first."""
    seen = list(times)
    if given is not None:
        codes: Codes | None = _in_order(given, _alleles_in(given[:3]))
    else:
        codes = _usual(times) or _of_pairs(seen)
    if codes is None or not set(seen) <= set(codes.copies):
        raise GrpmultiError(
            f"The genotypes have the codes {examples(seen, 8)}, which are not those of a cross of "
            "two strains. Correct any slips, name a code for a missing call with ",
            Option("na_values"),
            ", or list the codes of AA, AB, BB, not BB and not AA, in that order, with ",
            Option("genotype_codes"),
            ".",
        )
    return codes


def _in_order(codes: Sequence[str], alleles: Sequence[str]) -> Codes:
    return Codes(dict(zip(codes, _COPIES, strict=False)), (alleles[0], alleles[1]))


def _alleles_in(codes: Sequence[str]) -> Sequence[str]:
    """Those that the codes of AA, AB and BB spell, or else A and B."""
    spelt = _of_pairs(codes)
    for each in (spelt, spelt.swapped()) if spelt else ():
        if list(each.copies.values()) == list(_COPIES[: len(codes)]):
            return each.alleles
    return "AB"


def _usual(times: Mapping[str, int]) -> Codes | None:
    seen = set(times)
    for codes in ("AHBDC", "ahbdc", "012", "12345"):
        # With 1 and 2 alone, a file has R/qtl's numbers and not dosages.
        if seen <= set(codes) and (codes[0] in seen if codes.isdecimal() else _are_rqtls(times)):
            return _in_order(codes, "AB")
    hybrid = "h" if "h" in seen and len(seen) == 3 and "H" not in seen else "H"
    strains = sorted(seen - {hybrid})
    if len(strains) in (1, 2) and all(len(code) == 1 and code.isalpha() for code in strains):
        first, second = [*strains, UNSEEN[-1]][:2]
        return _in_order([first, hybrid, second], [first, second])
    return None


def _are_rqtls(times: Mapping[str, int]) -> bool:
    """C and D are R/qtl's letters for a dominant marker, but also those of strains."""
    seen, total = {code.upper(): size for code, size in times.items()}, sum(times.values())
    if not (partial := seen.keys() & {"C", "D"}) or seen.keys() >= {"A", "B"}:
        return True
    if len(partial) == 2:  # a dominant marker shows one homozygote as A or B
        return not seen.keys().isdisjoint("AB")
    if total < _FEWEST_TO_TELL:
        return "A" in seen
    low, high = _DOMINANT_SHARES
    return "".join(sorted(seen)) in ("AC", "BD") and low < seen[partial.pop()] / total < high


def _of_pairs(seen: Sequence[str]) -> Codes | None:
    """R/qtl writes the first allele first in a heterozygote."""
    parts = {code: match.groups() for code in seen if (match := _PAIR.fullmatch(code))}
    pairs = [(one, other) for _, one, other in parts.values()]
    letters = sorted({letter for pair in pairs for letter in pair})
    if len(letters) != 2 or any(no and one != other for no, one, other in parts.values()):
        return None
    first, second = next((pair for pair in pairs if pair[0] != pair[1]), letters)
    copies = {}
    for code, (negated, *pair) in parts.items():
        named = pair.count(second)
        copies[code] = tuple(each for each in range(3) if (each == named) != bool(negated))
    return Codes(copies, (first, second))
