# One job's two flows, for a worker of the pool `foresift`. README.md has the commands.
# FORESIFT_CONFIG is the absolute path of the job's config as the workers see it.
name: foresift

# The flows come with the installed package, so there is no code to pull.
pull: []

deployments:
  - name: "{{ $FORESIFT_JOB }}"
    entrypoint: foresift.flows.selection.selection_flow
    parameters:
      source: "{{ $FORESIFT_CONFIG }}"
    work_pool:
      name: foresift
    schedules:
      - cron: "0 3 1 * *"
        timezone: UTC
    concurrency_limit: {limit: 1, collision_strategy: CANCEL_NEW}
    # Besides its schedule, it runs once when a forecast has alerts that new models may mend.
    triggers:
      - type: event
        match:
          prefect.resource.name: "{{ $FORESIFT_JOB }}"
        expect:
          - foresift.selection.wanted

  - name: "{{ $FORESIFT_JOB }}"
    entrypoint: foresift.flows.forecasting.forecast_flow
    parameters:
      job: "{{ $FORESIFT_CONFIG }}"
    work_pool:
      name: foresift
    schedules:
      - cron: "0 6 * * *"
        timezone: UTC
    # One run at a time. Of those that a worker finds waiting after downtime, one runs.
    concurrency_limit: {limit: 1, collision_strategy: CANCEL_NEW}
