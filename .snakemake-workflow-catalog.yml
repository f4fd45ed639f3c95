usage:
  mandatory-flags:
    desc: >-
      Install the same release of the package lrrsim beside Snakemake first. The rules need no
      environments of their own.
    flags: ""
  software-stack-deployment:
    conda: false
    apptainer: false
    apptainer+conda: false
  report: true
