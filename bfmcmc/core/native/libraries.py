"""Two changes to how numba links compiled functions. Both only save time, so a numba without the parts goes without."""

from typing import Any

import numba

try:
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    AVAILABLE = hasattr(JITCodeLibrary, "_optimize_final_module")
except ImportError:
    AVAILABLE = False


def _compiler(library: type) -> dict[str, Any]:
    class LibraryCompiler(Compiler):
        def __init__(self, *arguments: Any) -> None:
            super().__init__(*arguments)
            self.state.library = library(self.state.targetctx.codegen(), "kernel")

    return {"pipeline_class": LibraryCompiler}


def link_only(*attributes: str) -> dict[str, Any]:
    """Options that leave optimisation and machine code to the caller that links the function in.

    numba would do both again for every callee at every level of nesting, which slows a cold start.
    """
    if not AVAILABLE:
        return {}

    class LinkOnlyLibrary(JITCodeLibrary):
        def add_ir_module(self, module: Any) -> None:
            for function in module.functions:
                for attribute in () if function.is_declaration else attributes:
                    function.attributes.add(attribute)
            super().add_ir_module(module)

        def _optimize_final_module(self) -> None:
            self._shared_module = self._final_module.clone()
            linkages = (self._shared_module, "linkonce_odr"), (self._final_module, "available_externally")
            for module, linkage in linkages:
                for function in module.functions:
                    if not function.is_declaration and function.linkage.name in ("external", "linkonce_odr"):
                        function.linkage = linkage

    return _compiler(LinkOnlyLibrary)


def flattened() -> dict[str, Any]:
    """Options that inline all that a function calls, which lets numba drop the reference counting of its arrays."""
    if not AVAILABLE or numba.version_info.short < (0, 66):  # earlier ones set the attribute in the wrong place
        return {}

    class FlattenedLibrary(JITCodeLibrary):
        def _optimize_final_module(self) -> None:
            for function in self._final_module.functions:
                linked_in = not function.is_declaration and function.linkage.name == "linkonce_odr"
                if linked_in and not any(b"noinline" in attribute for attribute in function.attributes):
                    function.add_function_attribute("alwaysinline")
            super()._optimize_final_module()

    return _compiler(FlattenedLibrary)
