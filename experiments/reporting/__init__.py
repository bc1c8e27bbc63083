"""`nbscribe-report`: every table and figure of `reports/`, from the experiments in `conf/experiment/`."""
