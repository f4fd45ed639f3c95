rule aggregate_chunks:
    input:
        OUTPUTS.simulated if SCHEDULE.is_unfinished else ancient(OUTPUTS.simulated),
    output:
        OUTPUTS.summary,
    log:
        OUTPUTS.log("aggregate"),
    resources:
        runtime=summary_minutes,
        mem_mb_per_cpu=summary_megabytes,
    params:
        step=STEP,
        results=folder_of_results,
        settings=CAMPAIGN.fingerprint,
    message:
        "Fold the store, and add its chunks up into the summary"
    shell:
        "{params.step:q} aggregate {params.results:q} {params.settings} > {log:q} 2>&1"
