AND_AUDIT = ", and check a few of your fits by repeating them" if CAMPAIGN.functions else ""


rule aggregate_chunks:
    input:
        OUTPUTS.simulated if RUN.is_unfinished else ancient(OUTPUTS.simulated),
    output:
        [directory(path) for path in OUTPUTS.estimates],
        OUTPUTS.summary,
    log:
        OUTPUTS.log("aggregate"),
    resources:
        runtime=summary_minutes,
        mem_mb_per_cpu=summary_megabytes,
    params:
        step=STEP,
        run=folder_of_run,
        settings=CAMPAIGN.fingerprint,
    message:
        "Write the summary" + AND_AUDIT
    shell:
        "{params.step:q} aggregate {log:q} {params.run:q} >> {log:q} 2>&1"
