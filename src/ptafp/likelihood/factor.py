from ptafp.likelihood.compiled import CompiledSolver


class Factor:  # TRANSITIONAL
    @classmethod
    def of(cls, array, index):
        found = cls()
        found.solver, found.index = CompiledSolver(array), index
        return found

    def products(self, variances, vectors):
        products, log_dets = self.solver.products(self.index, variances, vectors)
        return products, log_dets / 2
