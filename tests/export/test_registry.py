import sys
from types import SimpleNamespace

from seamwright import export_bundle
from seamwright.export.registry import EXPORT_FORMATS, ExportFormat
from seamwright.model.findings import note


def test_a_new_format_is_one_module_and_one_line(calibrated, tmp_path, monkeypatch):
    def size_files(bundle, notes):
        notes.append(note("only-sizes", "It holds only sizes."))
        return {f"{p.name}.txt": "{}x{}".format(*p.size).encode() for p in bundle.projectors}

    monkeypatch.setitem(sys.modules, "seamwright.export.sizes", SimpleNamespace(size_files=size_files))
    monkeypatch.setitem(EXPORT_FORMATS, "sizes", ExportFormat("sizes:size_files"))
    assert export_bundle(calibrated / "site.bundle", tmp_path, format="sizes") == ["It holds only sizes."]
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"p1.txt": "800x600", "p2.txt": "800x600"}
