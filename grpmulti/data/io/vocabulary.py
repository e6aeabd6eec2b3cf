"""What a column's heading says about its content."""

import re

_SAMPLE_WORDS = "samples?|patient|subject|individual|participant|barcode|accession"
_FEATURE_WORDS = "genes?|probe(set)?|array|feature|entrez(gene)?|symbol|row|index"
_SUFFIX = r"[\W_]*(id|names?|no|nr|number|symbol)?"
# IDS and Ids are genes.
_IDENTIFIER = re.compile(
    r"(?!(?-i:IDS|Ids)$)(.*[\W_])?(ids?|names?)([\W_]ref)?|unnamed: 0|\.\.\.1|.*(?-i:[a-z]I[Dd])|"
    rf"({_SAMPLE_WORDS}|{_FEATURE_WORDS}){_SUFFIX}",
    re.IGNORECASE | re.DOTALL,
)
_SAMPLE_NAME = re.compile(rf"(.*[\W_])?(id|name)|({_SAMPLE_WORDS}){_SUFFIX}", re.IGNORECASE)
# These name the rows only if each row has its own.
_UNIT = re.compile(
    r"(mouse|mice|animal|rat|plant|strain|line|cell[\W_]?line|donor|specimen|isolate|taxa|iid"
    rf"|library|ind|indiv){_SUFFIX}",
    re.IGNORECASE,
)
_CLUSTER = re.compile(
    r"(host[\W_]?)?(subj(ect)?|patient|person|individual|participant|volunteer|donor|animal|mouse|rat"
    rf"|cage|litter|family|household|pair|plot|nest|colony){_SUFFIX}",
    re.IGNORECASE,
)
_BATCH = re.compile(
    r"(.*[\W_])?(batch|plate|run|lane|flow[\W_]?cell|chip|slide|block|site|cent(er|re)|hospital|lab"
    rf"|cohort|study|experiment|cage|litter){_SUFFIX}",
    re.IGNORECASE,
)
_MEASUREMENT = re.compile(
    r"(.*[\W_])?(age|bmi|weight|height|mass|length|dose|temp(erature)?|ph|conc(entration)?|score"
    r"|depth|rin|pmi)([\W_].*)?",
    re.IGNORECASE,
)
_CHROMOSOME = re.compile(
    r"#?(chr(om(osome)?)?([\W_]?name)?|seq(name|id)s?|contig|scaffold)", re.IGNORECASE
)
# What describes a gene, as featureCounts, DESeq2, limma and metabolomics tools write it.
_ANNOTATION = re.compile(
    r"(gene[\W_]?|effective[\W_]?|chrom|tx)?"
    r"(length|width|start|end|stop|pos(ition)?|chr|description)"
    r"|strand|gc|m/?z|rt|mass|basemean|log2?f(old)?c(hange)?|lfcse|aveexpr|stat|fdr"
    r"|(adj\.)?p[\W_]?(val(ue)?|adj)",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average)", re.IGNORECASE)


def is_identifier(heading: str) -> bool:
    return not heading or bool(_IDENTIFIER.fullmatch(heading))


def names_samples(heading: str) -> bool:
    return bool(_SAMPLE_NAME.fullmatch(heading))


def is_unit(heading: str) -> bool:
    return bool(_UNIT.fullmatch(heading))


def names_clusters(heading: object) -> bool:
    return isinstance(heading, str) and bool(_CLUSTER.fullmatch(heading))


def places_of_clusters(headings: list[object]) -> list[int]:
    """Where `names_clusters` holds. Names that end in a digit, as most do, need no closer look."""
    return [
        at
        for at, heading in enumerate(headings)
        if isinstance(heading, str) and heading[-1:] not in "0123456789" and names_clusters(heading)
    ]


def names_batches(heading: object) -> bool:
    return (isinstance(heading, str) and bool(_BATCH.fullmatch(heading))) or names_clusters(heading)


def names_measurement(heading: object) -> bool:
    return isinstance(heading, str) and bool(_MEASUREMENT.fullmatch(heading))


def is_chromosome(heading: str) -> bool:
    return bool(_CHROMOSOME.fullmatch(heading))


def is_annotation(heading: str) -> bool:
    return is_chromosome(heading) or bool(_ANNOTATION.fullmatch(heading))


def is_total(heading: str) -> bool:
    return bool(_TOTAL.fullmatch(heading))


def are_siblings(first: str, second: str) -> bool:
    """Whether two headings differ only in their numbers, as those of samples often do."""
    return re.sub(r"\d+", "0", first) == re.sub(r"\d+", "0", second)
