"""tools/check_calls.py, on tiny programs laid out as meson would build them."""

import json
import subprocess

import pytest

from harness import ROOT

PING = "void pong(void); void ping(void) { pong(); }"
PONG = "void ping(void); void pong(void) { ping(); }"


@pytest.fixture
def build(tmp_path):
    """Compiles {"target/file.c": text} into build/target.p/."""
    def compile_all(sources):
        entries = []
        for name, text in sources.items():
            target, file = name.split("/")
            source, output = tmp_path / "src" / file, tmp_path / f"build/{target}.p/{file}.o"
            source.parent.mkdir(exist_ok=True)
            output.parent.mkdir(parents=True, exist_ok=True)
            source.write_text(text + "\n")
            subprocess.run(["cc", "-c", source, "-o", output], check=True)
            entries.append({"directory": str(tmp_path / "build"), "file": f"../src/{file}",
                            "output": f"{target}.p/{file}.o"})
        (tmp_path / "build/compile_commands.json").write_text(json.dumps(entries))
    return compile_all


def check(folder, sources="src"):
    result = subprocess.run([ROOT / "tools/check_calls.py", sources, "build"], cwd=folder,
                            capture_output=True, text=True)
    return result.returncode, result.stderr.splitlines()


def test_a_loop_is_reported_with_its_files_and_symbols(build, tmp_path):
    build({"app/a.c": PING, "app/b.c": PONG,
           "app/main.c": "void ping(void); int main(void) { ping(); }"})
    assert check(tmp_path) == (1, ["These 2 files depend on each other in a loop:",
                                   "  src/a.c uses src/b.c: pong",
                                   "  src/b.c uses src/a.c: ping"])


def test_a_loop_may_close_through_data_and_through_a_library(build, tmp_path):
    build({"app/a.c": "int count; " + PING,
           "libx.a/b.c": "void add(void); void pong(void) { add(); }",
           "liby.a/c.c": "extern int count; void add(void) { count++; }"})
    assert check(tmp_path) == (1, ["These 3 files depend on each other in a loop:",
                                   "  src/a.c uses src/b.c: pong",
                                   "  src/b.c uses src/c.c: add",
                                   "  src/c.c uses src/a.c: count"])


def test_programs_that_define_the_same_names_make_no_loop(build, tmp_path):
    build({"one/a.c": PING + " int main(void) {}", "one/b.c": "void pong(void) {}",
           "two/c.c": PONG + " int main(void) {}", "two/d.c": "void ping(void) {}"})
    assert check(tmp_path) == (0, [])


def test_it_fails_when_there_are_no_objects(build, tmp_path):
    assert check(tmp_path) == (1, ["build has no objects that were compiled from src."])
    build({"app/a.c": PING})
    assert check(tmp_path, "lib") == (1, ["build has no objects that were compiled from lib."])


def test_it_fails_when_one_object_is_missing(build, tmp_path):
    build({"app/a.c": PING, "app/b.c": PONG})
    (tmp_path / "build/app.p/b.c.o").unlink()
    status, lines = check(tmp_path)
    assert status == 1 and "b.c.o cannot be read" in lines[-1]
