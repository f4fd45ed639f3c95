"""The project's own files stay in step with each other."""

import ast
import graphlib
import re
import tomllib

import jsonschema
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import lrrsim
from lrrsim.study.settings.schema import schema_text
from support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
LAYERS = [
    "spreadsheets",
    "compiled",
    "methods",
    "simulation",
    "user_code",
    "store",
    "study",
    "planning",
    "running",
    "trials",
    "results",
    "checking",
    "notebook",
    "views",
    "paper",
    "report",
    "tables",
    "pipeline",
    "cli",
]


def test_the_conda_environment_takes_the_dependencies_from_the_project():
    environment = yaml.safe_load((ROOT / "envs/conda.yaml").read_text())
    python, *_, through_pip = environment["dependencies"]
    assert environment["channels"] == ["conda-forge", "nodefaults"]
    assert python.startswith(f"python{PROJECT['requires-python']}")
    assert through_pip == {"pip": ["--constraint requirements.txt", "--editable .."]}


def test_every_dependency_is_pinned_within_its_range():
    lines = (ROOT / "envs" / "requirements.txt").read_text().splitlines()[1:]
    pins = {canonicalize_name(name): version for name, version in (x.split("==") for x in lines)}
    extras = [each for extra in PROJECT["optional-dependencies"].values() for each in extra]
    for requirement in map(Requirement, PROJECT["dependencies"] + extras):
        assert pins[canonicalize_name(requirement.name)] in requirement.specifier


def test_the_schema_is_that_of_the_settings_and_takes_every_example():
    text = (ROOT / "workflow" / "schemas" / "config.schema.yaml").read_text()
    assert text == schema_text(), "Run `make schema`."
    schema = yaml.safe_load(text)
    for model in (schema, *schema["$defs"].values()):
        assert all(each["description"] for each in model["properties"].values())
    for path in (*ROOT.glob("config/*.yaml"), *ROOT.glob("templates/*/config/*.yaml")):
        jsonschema.validate(yaml.safe_load(path.read_text()), schema)
    for wrong in ({"replicates": 5}, {"grid": {"tau": 1}}, {"grid": {"k": [0]}}, {"seed": -1}):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(wrong, schema)


def test_the_citation_is_of_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == lrrsim.__version__


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way(layer):
    imported = set()
    for path in (ROOT / "src" / "lrrsim" / layer).rglob("*.py"):
        depth = len(path.relative_to(ROOT / "src" / "lrrsim").parts)
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == depth:
                imported.add((node.module or "").split(".")[0])
    assert not imported & set(LAYERS[LAYERS.index(layer) :])
    assert imported


def imports_by_module():
    """Return the modules of ours that each of them imports, within functions too."""
    source = ROOT / "src"
    paths = {path.relative_to(source).with_suffix("").parts: path for path in source.rglob("*.py")}
    graph = {}
    for module, path in paths.items():
        graph[module] = set()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = module[: -node.level] + tuple(node.module.split(".") if node.module else ())
                for alias in node.names:
                    named = (*base, alias.name)
                    candidates = named, (*named, "__init__"), base, (*base, "__init__")
                    graph[module].add(next(each for each in candidates if each in paths))
    # It has the version, and names the public functions for mypy.
    graph["lrrsim", "__init__"].clear()
    return graph


def test_no_modules_or_folders_import_each_other_in_a_circle():
    """Within each folder, its modules and its subfolders, each taken whole, must have an order."""
    graph = imports_by_module()
    assert sum(map(len, graph.values())) > 500
    siblings = graphlib.TopologicalSorter()
    for module, imported in graph.items():
        for other in imported:
            depth = 1
            while module[:depth] == other[:depth]:
                depth += 1
            siblings.add(".".join(module[:depth]), ".".join(other[:depth]))
    siblings.prepare()


def test_only_the_report_and_the_pipeline_know_of_the_paper():
    graph = imports_by_module()
    importers = {module[1] for module in graph if any(x[1] == "paper" for x in graph[module])}
    assert importers == {"paper", "report", "pipeline"}


def test_nothing_after_the_loader_asks_whether_a_study_has_conditions_or_a_grid():
    asking = re.compile(
        r"settings\.conditions\b(?! import)|own_terms|isinstance\([^)]*(Conditions|Grids?)\b"
    )
    source = ROOT / "src" / "lrrsim"
    files = [path for kind in ("py", "html", "js") for path in source.rglob(f"*.{kind}")]
    found = {path.relative_to(source).parent for path in files if asking.search(path.read_text())}
    assert {str(folder) for folder in found} == {"study/settings"}
