# A simulation campaign: settings → plan → chunks → summary → figures and report.

from lrrsim.pipeline.driver.entry import open_run, settings_files
from lrrsim.pipeline.outputs import Outputs

for settings_file in settings_files(workflow.basedir):

    configfile: settings_file


RUN = open_run(workflow, config)  # its plan has the jobs that the store still needs
CAMPAIGN = RUN.campaign
OUTPUTS = Outputs(CAMPAIGN)


include: "workflow/common.smk"
include: "workflow/simulate.smk"
include: "workflow/aggregate.smk"
include: "workflow/report.smk"


rule all:
    default_target: True
    input:
        job_markers,
        OUTPUTS.simulated,
        OUTPUTS.summary,
        OUTPUTS.estimates,
        OUTPUTS.figures,
        OUTPUTS.report,
    message:
        "Finish"


rule summary:
    input:
        job_markers,
        OUTPUTS.simulated,
        OUTPUTS.summary,
        OUTPUTS.estimates,
    message:
        "Finish"


rule figures:
    input:
        job_markers,
        OUTPUTS.simulated,
        OUTPUTS.summary,
        OUTPUTS.estimates,
        OUTPUTS.figures,
    message:
        "Finish"
