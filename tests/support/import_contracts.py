"""An import-linter contract for a rule that its wildcards cannot state."""

from importlinter import Contract, ContractCheck, fields, output


class PrivateModules(Contract):
    """A module of `package` whose name begins with an underscore is imported only from within it."""

    package = fields.StringField()

    def check(self, graph, verbose):
        inside = graph.find_descendants(self.package) | {self.package}
        imports = [
            f"{importer} -> {module}"
            for module in sorted(inside)
            if "._" in module
            for importer in sorted(graph.find_modules_that_directly_import(module) - inside)
        ]
        return ContractCheck(kept=not imports, metadata={"imports": imports})

    def render_broken_contract(self, check):
        for line in check.metadata["imports"]:
            output.print_error(line)
