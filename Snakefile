# The rules are in workflow/, where Snakemake's catalog and snakedeploy look for them.


include: "workflow/Snakefile"


# An included file's default target does not count.
rule whole_campaign:
    default_target: True
    input:
        rules.all.input,
    message:
        "Finish"
