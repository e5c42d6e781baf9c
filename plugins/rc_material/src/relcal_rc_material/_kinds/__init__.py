"""The plugin's kinds of study. Each is a module with `prepare`, imported when a study asks for it."""

from importlib import import_module

from attrs import frozen

from relcal.study import Job, Runner, Study


@frozen
class Kind:
    module: str

    def prepare(self, study: Study, runner: Runner) -> Job:
        job: Job = import_module(f"{__name__}.{self.module}").prepare(study, runner)
        return job


KINDS = {
    f"rc_material_{name}": Kind(name)
    for name in (
        "beams",
        "columns",
        "ductility",
        "fit",
        "implied_cov",
        "interaction",
        "load_factors",
        "statistics",
    )
}
