"""Whether a heading, or the form of a cell, speaks of groups or of their members."""

import re

_GROUP_WORDS = (
    "group|pathway|set|geneset|term|category|class|subclass|superclass|family|module|cluster|gs"
    "|go|goslim|kegg|reactome|ontology|chr|chrom|chromosome|lg"
)
_MEMBER_WORDS = (
    "gene|member|column|feature|variable|predictor|response|symbol|probe|probeset|protein|entrez"
    "|entrezgene|metabolite|compound|lipid|marker|snp|variant|rsid|ensembl|transcript|uniprot|locus"
    "|otu|asv"
)
_OTHER_WORDS = "id|name|stable|accession|ncbi|hgnc|mgi|human|external|official|formerly|linkage"
_ANY = f"(?:{_GROUP_WORDS}|{_MEMBER_WORDS}|{_OTHER_WORDS})(?:e?s)?"
_HEADING = re.compile(rf"[\W_]*(?:{_ANY}[\W_]*){{1,7}}", re.IGNORECASE)
_WORD = re.compile(rf"({_GROUP_WORDS})(?:e?s)?(?=$|[\W_]|{_ANY})|({_MEMBER_WORDS})|{_ANY}", re.I)

# GO and other ontologies, Reactome, KEGG, WikiPathways, InterPro, Pfam, and MSigDB's collections.
TERM = re.compile(
    r"(GO|HP|MP|DOID|PO|PW)[:_]\d{4,7}|R-[A-Z]{3}-\d+|(path:)?(hsa|mmu|rno|dme|dre|cel|sce|ath|eco|ko|map)\d{5}"
    r"|WP\d+|IPR\d{6}|PF\d{5}|(HALLMARK|KEGG|REACTOME|BIOCARTA|GOBP|GOCC|GOMF)_\w+"
)


def role_of(heading: str) -> str | None:
    """A heading has a role only if all its words are known: 'Wnt pathway' is data."""
    if len(heading) > 60 or not _HEADING.fullmatch(heading):
        return None
    found = _WORD.findall(heading)
    if any(group for group, _ in found):
        return "group"
    return "member" if any(member for _, member in found) else None


def is_readable(heading: str) -> bool:
    """Whether a column holds names that people read, and not codes."""
    return bool(re.search("name|symbol", heading, re.IGNORECASE))
