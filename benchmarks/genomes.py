"""A simulated PLINK study of any length, written a stretch at a time."""

from pathlib import Path

import numpy as np
import pandas as pd

import grpmulti as gm

LOCUS = 20  # neighbouring variants that are correlated, at about 0.6
GENE = 50  # variants from the start of one gene to that of the next
SPACING = 1000  # bases between variants
_STRETCH = 5000
_CHROMOSOMES = 20


def write_study(prefix: Path, n: int, p: int, q: int, seed: int) -> None:
    """Each response has three variants of its own, which each explain 3% of it on average."""
    random = np.random.default_rng(seed)
    _write_genotypes(prefix, n, p, SPACING, random)
    causal = random.choice(p, 3 * q, replace=False).reshape(q, 3)
    y = _planted(prefix, causal, q, 0.12, 0.22, random)
    y.to_parquet(prefix.with_suffix(".parquet"))


def write_expression(prefix: Path, n: int, p: int, q: int, seed: int) -> None:
    """A variant every 3 kb, as a million are in people. Half of the genes have one near them."""
    random, length = np.random.default_rng(seed), p // _CHROMOSOMES
    _write_genotypes(prefix, n, p, 3 * SPACING, random)
    chromosome, within = np.divmod(random.choice(p, q, replace=False), length)
    causal = chromosome * length + np.clip(
        within + random.laplace(0, 7, q).astype(int), 0, length - 1
    )
    y = _planted(prefix, causal[: q // 2, None], q, 0.12, 0.4, random)
    y.to_pickle(prefix.with_suffix(".pickle"))  # reading so many columns of Parquet takes 2 GB
    genes = pd.DataFrame({"chromosome": chromosome + 1, "position": 1 + within * 3 * SPACING})
    genes.rename(index="y{}".format).to_csv(prefix.with_suffix(".genes"))


def expression_model(prefix: Path, cis: float) -> gm.MultiGroupModel:
    return gm.MultiGroupModel(
        pd.read_pickle(prefix.with_suffix(".pickle")),
        gm.read_plink(prefix),
        response_positions=pd.read_csv(prefix.with_suffix(".genes"), index_col=0),
        cis=cis,
        missing="available",
    )


def _write_genotypes(
    prefix: Path, n: int, p: int, spacing: int, random: np.random.Generator
) -> None:
    with prefix.with_suffix(".bed").open("wb") as file:
        file.write(b"\x6c\x1b\x01")
        for start in range(0, p, _STRETCH):
            file.write(_packed(_genotypes(min(_STRETCH, p - start), n, random), random))
    prefix.with_suffix(".fam").write_text("".join(f"0 s{i} 0 0 0 -9\n" for i in range(n)))
    length = p // _CHROMOSOMES
    lines = (f"{1 + j // length}\trs{j}\t0\t{1 + j % length * spacing}\tA\tG\n" for j in range(p))
    prefix.with_suffix(".bim").write_text("".join(lines))


def _planted(
    prefix: Path, causal: np.ndarray, q: int, least: float, most: float, random: np.random.Generator
) -> pd.DataFrame:
    """`causal` has a row of variants for each of the first responses."""
    truth = pd.DataFrame({"predictor": [f"rs{j}" for j in causal.ravel()]})
    truth["response"] = [f"y{j}" for j in np.repeat(np.arange(len(causal)), causal.shape[1])]
    x = gm.read_plink(prefix).to_frame(truth.predictor.unique().tolist())[truth.predictor]
    x = ((x - x.mean()) / x.std()).fillna(0)
    effects = random.choice([-1, 1], causal.size) * random.uniform(least, most, causal.size)
    signal = (x.to_numpy() * effects).reshape(len(x), *causal.shape).sum(axis=2)
    signal = np.pad(signal, ((0, 0), (0, q - len(causal))))
    y = pd.DataFrame(signal + 0.95 * random.standard_normal(signal.shape), x.index).add_prefix("y")
    truth.to_csv(prefix.with_suffix(".csv"), index=False)
    return y


def _genotypes(p: int, n: int, random: np.random.Generator) -> np.ndarray:
    def uniform(*shape: int) -> np.ndarray:
        return np.frombuffer(random.bytes(int(np.prod(shape))), np.uint8).reshape(shape)

    shape = p // LOCUS, LOCUS, 2 * n
    latent = np.where(uniform(*shape) < 40, uniform(*shape), uniform(shape[0], 1, 2 * n))
    limits = random.integers(26, 110, (shape[0], 1, 1)) + random.integers(-12, 12, (*shape[:2], 1))
    alleles = (latent < limits.astype(np.uint8)).view(np.uint8).reshape(p, 2, n)
    return alleles[:, 0] + alleles[:, 1]


def _packed(copies: np.ndarray, random: np.random.Generator) -> bytes:
    """PLINK's two bits for each call, of which 0.5% are missing. n must be a multiple of four."""
    codes = np.array([3, 2, 0], dtype=np.uint8)[copies].ravel()
    codes[random.integers(0, codes.size, codes.size // 200)] = 1
    return (codes[::4] | codes[1::4] << 2 | codes[2::4] << 4 | codes[3::4] << 6).tobytes()


def model_of(prefix: Path, **settings: float) -> gm.MultiGroupModel:
    """With gene windows that overlap their neighbours, and ungrouped responses."""
    genotypes = gm.read_plink(prefix)
    positions = genotypes.positions
    genes = positions.iloc[::GENE].rename(columns={"position": "start"})
    genes = genes.assign(end=genes.start + (GENE - 1) * SPACING).rename(index="gene {}".format)
    return gm.MultiGroupModel(
        pd.read_parquet(prefix.with_suffix(".parquet")),
        genotypes,
        predictor_groups=gm.groups.from_positions(positions, genes, flank=10 * SPACING),
        missing="available",
        **settings,
    )


def true_links(prefix: Path) -> set[tuple[str, str]]:
    return set(pd.read_csv(prefix.with_suffix(".csv")).itertuples(index=False, name=None))
