"""Builds the kernels in cython_ext/ into bivarmrcc._native, with OpenMP where there is one."""

import os
import sys
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

OPENMP_PROBE = "#include <omp.h>\nint main(void) { return omp_get_max_threads() < 1; }\n"


class BuildWithOpenMP(build_ext):
    def compiler_has_openmp(self) -> bool:
        if os.environ.get("BIVARMRCC_NO_OPENMP"):
            return False
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text(OPENMP_PROBE)
            try:
                objects = self.compiler.compile([str(source)], folder, extra_postargs=["-fopenmp"])
                self.compiler.link_executable(objects, "probe", folder, extra_postargs=["-fopenmp"])
            except (CompileError, LinkError):
                return False
        return True

    def build_extensions(self) -> None:
        openmp = ["-fopenmp"] if self.compiler_has_openmp() else []
        if not openmp:
            print("bivarmrcc: no OpenMP, so the kernels will use one thread", file=sys.stderr)
        for extension in self.extensions:
            # No -march flag: simd.h and lanes.h pick the instruction set at load time.
            extension.extra_compile_args += ["-O3", "-g0", *openmp]
            extension.extra_link_args += openmp
        self.parallel = self.parallel or 2
        super().build_extensions()


extensions = [
    Extension(
        f"bivarmrcc._native.{source.stem}",
        [source.as_posix()],
        include_dirs=["cython_ext"],
        depends=[header.as_posix() for header in sorted(Path("cython_ext").glob("*.h"))],
    )
    for source in sorted(Path("cython_ext").glob("*.pyx"))
]
# Cython's own support code, which would otherwise be compiled into every module.
SHARED = "bivarmrcc._native.shared"
extensions.append(Extension(SHARED, ["build/cython_ext/shared.c"]))
directives = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
}
setup(
    ext_modules=cythonize(
        extensions,
        build_dir="build",
        include_path=["cython_ext"],
        compiler_directives=directives,
        shared_utility_qualified_name=SHARED,
    ),
    cmdclass={"build_ext": BuildWithOpenMP},
)
