# A simulation campaign: settings → plan → chunks → summary → figures and report.

from pathlib import Path

from lrrsim.pipeline.workflow import Pipeline

if Path("config/config.yaml").exists():

    configfile: "config/config.yaml"


pipeline = Pipeline(workflow, config)


onstart:
    pipeline.start()


onerror:
    pipeline.explain_failure()


include: "workflow/simulate.smk"
include: "workflow/aggregate.smk"
include: "workflow/report.smk"


rule all:
    default_target: True
    input:
        pipeline.markers,
        pipeline.outputs.summary,
        pipeline.outputs.figures,
        pipeline.outputs.report,
    message:
        "Finish"


rule summary:
    input:
        pipeline.markers,
        pipeline.outputs.summary,
    message:
        "Finish"


rule figures:
    input:
        pipeline.markers,
        pipeline.outputs.summary,
        pipeline.outputs.figures,
    message:
        "Finish"
