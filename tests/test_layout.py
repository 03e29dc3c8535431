"""Who may import whom."""

import ast
from graphlib import TopologicalSorter

from tests.helpers import ROOT

LAYERS = [
    {"_help", "_saved", "_typing"},
    {"_kernels"},
    {"distributions"},
    {"_core"},
    {"metrics", "io"},
    {"combiners"},
    {"agents"},
    {"model_selection"},
    {"datasets"},
    {"plot"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}


def imports(path):
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            module = node.module.split(".") if node.module else []
            yield from ([*base, *module, alias.name] for alias in node.names)


def test_imports_point_down_the_layers():
    for path in (ROOT / "skbps").glob("*/**/*.py"):
        own = path.relative_to(ROOT).parts[1]
        for root, *rest in imports(path):
            if root == "skbps":
                assert rest[0] == own or LEVEL[rest[0]] < LEVEL[own], (path, rest)
            else:
                assert own != "_kernels" or root not in ("pandas", "sklearn"), path
                assert not any(part.startswith("_") for part in rest), (path, root, rest)


MODULES = {
    path.relative_to(ROOT).with_suffix("").parts: path for path in ROOT.glob("skbps/*/**/*.py")
}


def imported_modules(path):
    for parts in map(tuple, imports(path)):
        candidates = [parts, (*parts, "__init__"), parts[:-1], (*parts[:-1], "__init__")]
        yield from [name for name in candidates if name in MODULES][:1]


def test_no_import_goes_in_a_circle():
    graph = {name: set(imported_modules(path)) for name, path in MODULES.items()}
    assert sum(map(len, graph.values())) > len(graph)
    TopologicalSorter(graph).prepare()


def test_a_family_imports_no_private_part_of_a_sibling():
    for own, path in MODULES.items():
        for other in imported_modules(path):
            siblings = len(own) == len(other) == 4 and own[1] == other[1] != "_core"
            if siblings and own[2] != other[2]:
                public = (
                    other[2] in ("simd", "cuda") if own[1] == "_kernels" else other[3] == "__init__"
                )
                assert public, (own, other)


def test_other_layers_use_distributions_through_their_interface():
    def nodes(inside):
        for name, path in MODULES.items():
            if (name[1] == "distributions") == inside:
                yield from ((path, node) for node in ast.walk(ast.parse(path.read_text())))

    classes = [node for _, node in nodes(True) if isinstance(node, ast.ClassDef)]
    methods = {getattr(member, "name", "") for kind in classes for member in kind.body}
    private = {name for name in methods if name[:1] == "_" and name[:2] != "__"}
    for path, node in nodes(False):
        if isinstance(node, ast.ImportFrom):
            assert "distributions._" not in (node.module or ""), path
        elif isinstance(node, ast.Attribute) and node.attr in private:
            assert ast.unparse(node.value) in ("self", "super()"), (path, node.attr)


def test_no_folder_is_crowded():
    for folder in {path.parent for path in MODULES.values()}:
        assert len(list(folder.glob("*.py"))) <= 16, folder
