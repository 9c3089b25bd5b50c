"""bifur export"""

from bifur._cli._common import AsJson, ModelName, Outputs, Settings, load_model, show
from bifur._output import check_destination, spare_input


def command(
    model: ModelName, output: Outputs = None, settings: Settings = None, as_json: AsJson = False
) -> None:
    """Write a model as .toml or, for XPPAUT, as .ode. Without -o, print it as TOML."""
    loaded = load_model(model, settings)
    from bifur._export import WRITERS, export
    from bifur.models._files import model_to_document

    paths = [check_destination(path, tuple(WRITERS)) for path in output or ()]
    for path in paths:
        spare_input(path, loaded)
    for path in paths:
        export(loaded, path)
    written = "\n".join(f"Wrote {path}" for path in paths)
    show(model_to_document(loaded), written or WRITERS[".toml"](loaded).rstrip(), as_json)
