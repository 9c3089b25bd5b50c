"""Run the notebooks and store their output: `python docs/_tools/notebooks.py`."""

import base64
import io
import os
import tempfile
from pathlib import Path

import nbformat
from figures import shrink
from nbclient import NotebookClient

os.environ.pop("MPLBACKEND", None)
for path in sorted(Path(__file__).parents[2].glob("notebooks/*.ipynb")):
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        place = {"metadata": {"path": folder}}
        NotebookClient(notebook, timeout=900, record_timing=False, resources=place).execute()
    for cell in notebook.cells:
        if cell.cell_type == "code":
            # Notices of a first compile are about this computer, not about the analysis.
            cell.outputs = [each for each in cell.outputs if each.get("name") != "stderr"]
            for data in (each.data for each in cell.outputs if "image/png" in each.get("data", ())):
                small = io.BytesIO()
                shrink(io.BytesIO(base64.b64decode(data["image/png"])), small)
                data["image/png"] = base64.b64encode(small.getvalue()).decode()
    nbformat.write(notebook, path)
