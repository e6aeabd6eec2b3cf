"""The command that predicts new samples."""

import sys
from pathlib import Path
from typing import Any

import pandas as pd

from grpmulti.base.errors import GrpmultiError, count
from grpmulti.cli.cross import new_cross
from grpmulti.cli.flags import Flags
from grpmulti.cli.inputs import Inputs, sample_names_of
from grpmulti.cli.model import refuse_turning
from grpmulti.cli.output import check_output
from grpmulti.data.io.files import as_path
from grpmulti.data.io.spreadsheet import as_csv
from grpmulti.data.io.writing import write_atomically
from grpmulti.design.responses.transform import SCALES
from grpmulti.prediction.related_rows import sources_to_predict
from grpmulti.results.loading import results_of
from grpmulti.storage.model_file import read_model


def predict(arguments: Flags) -> None:
    check_output([arguments.out], arguments)
    saved, training = read_model(as_path(arguments.model), {})
    # Text in training stays text, even if the new rows hold only its numeric-looking values.
    text = [list(map(str, labels)) for labels in saved.text_sources()]
    inputs, equations = Inputs(arguments), saved.equations
    needed = set(map(str, [*sources_to_predict(saved, training), *equations.covariate_sources]))
    if training and training.relations:
        inputs.labels = list(map(str, training.relations.labels))
    apart = {"random": inputs.table(arguments.random)} if arguments.random else {}
    if arguments.exposure and Path(arguments.exposure).is_file():
        apart["exposure"] = inputs.table(Path(arguments.exposure))
    elif arguments.exposure:
        inputs.numbers = [arguments.exposure]
    apart_text = text.pop() if arguments.covariates else []
    in_text = [name for part in text for name in part]
    table: Any = new_cross(arguments.table, saved.predictors, inputs, in_text)
    if table is None:
        refuse_turning(arguments.table, arguments.transpose)
        table = inputs.tables(
            arguments.table, "predictors", arguments.transpose, text=in_text, needed=needed
        )
    if arguments.covariates:
        reading: dict[str, Any] = {
            "text": apart_text,
            "needed": needed,
            "samples": sample_names_of(table),
        }
        apart["covariates"] = inputs.tables(arguments.covariates, "covariates", **reading)
    if inputs.numbers:
        apart["exposure"] = _column_of([table, *apart.values()], arguments.exposure)
    paired = inputs.paired({"new data": table} | apart)
    inputs.check_named_columns()
    results, is_original = results_of(saved, training), arguments.original_scale
    arguments.refuse_unused()
    predictions, scale = results.predict(table, **{role: paired[role] for role in apart}), ""
    if saved.ratios.size and not training:
        inputs.account.append(
            "Each row is predicted as a new subject, since the model was fitted without "
            "--include-data."
        )
    if is_original:
        predictions = results.inverse_transform(predictions)
    elif saved.response_transform:
        scale = f", as {SCALES[saved.response_transform.kind]}; --original-scale undoes that"
    if not (families := saved.families).are_gaussian:
        scale = ", as " + " or ".join(
            ["probabilities"] * bool(families.binary.any())
            + ["expected counts"] * bool(families.counts.any())
        )
        scale += " for one unit of exposure" * (families.has_exposure and not arguments.exposure)
    check_output([arguments.out], arguments)  # another run may have written it meanwhile
    arguments.out.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(
        arguments.out, as_csv(predictions, index=not isinstance(predictions.index, pd.RangeIndex))
    )
    rows, columns = predictions.shape
    wrote = f"{count(columns, 'response')} for {count(rows, 'sample')} to {arguments.out}{scale}"
    # With --out /dev/stdout, the predictions must be all that comes down the pipe.
    stream = (
        sys.stdout
        if arguments.out.is_file() and arguments.out.parent != Path("/dev")
        else sys.stderr
    )
    print(*inputs.account, f"Wrote {wrote}", sep="\n", file=stream)


def _column_of(tables: list[Any], name: str) -> pd.DataFrame:
    for table in tables:
        if isinstance(table, pd.DataFrame) and name in table.columns:
            return table[[name]]
    raise GrpmultiError(f"--exposure {name!r} is neither a file nor a column of the new samples.")
