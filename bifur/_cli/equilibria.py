import bifur
from bifur._cli._common import AsJson, ModelName, Outputs, Settings, load_model, show
from bifur._cli._continuation import Prove, check_outputs, exit_if_incomplete, write_outputs


def command(
    model: ModelName,
    settings: Settings = None,
    prove: Prove = False,
    output: Outputs = None,
    as_json: AsJson = False,
) -> None:
    """List every equilibrium, with its stability."""
    paths = check_outputs(output, draws=False)
    loaded = load_model(model, settings)
    result = bifur.equilibria(loaded, prove=prove)
    write_outputs(result, paths)
    show(result.to_dict(), result, as_json)
    exit_if_incomplete(result)
