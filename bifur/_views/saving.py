"""Saving any result: the suffix of the path chooses the form."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from bifur._output import PathLike, check_destination, spare_input, to_json, write_csv, write_text
from bifur._views.style import FIGURE_SUFFIXES, save_figure

#: A header, and the rows below it.
CsvTable = tuple[Sequence[str], Iterable[Sequence[Any]]]
RESULT_SUFFIXES = (".json", ".csv", *FIGURE_SUFFIXES)


def save_by_suffix(
    path: PathLike,
    *,
    result: object = None,
    document: Callable[[], Any] | None = None,
    table: Callable[[], CsvTable] | None = None,
    figure: Callable[[], Any] | None = None,
) -> None:
    """Write the `document` as .json, the `table` as .csv, or the `figure` as .png, .svg or .pdf.

    Only the form that the suffix asks for is made. A suffix whose form is not given is refused,
    and so is the file that the `result` was read from.
    """
    spare_input(path, result)
    makers = {".json": document, ".csv": table} | dict.fromkeys(FIGURE_SUFFIXES, figure)
    offered = {suffix: make for suffix, make in makers.items() if make}
    suffix = check_destination(path, list(offered)).suffix.lower()
    made = offered[suffix]()
    if suffix == ".json":
        write_text(path, to_json(made))
    elif suffix == ".csv":
        write_csv(path, *made)
    else:
        save_figure(made, path)


def definition(model: Any, key: str = "model") -> dict[str, Any]:
    """The model as an entry of a document. A result opened from an old file has none to give."""
    from bifur.models._files import model_to_document

    return {key: model_to_document(model)} if hasattr(model, "equations") else {}
