# For `promtool test rules`. A value a minute. A check without exp_alerts expects silence.
rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 1m

tests:
  - name: an old order, while its depot moves to another replica
    interval: 1m
    input_series:
      - { series: 'dispatcher_oldest_order_age_seconds{depot="a", instance="1"}', values: 2600+60x5 stale }
      - { series: 'dispatcher_oldest_order_age_seconds{depot="a", instance="2"}', values: _x7 3020 0x5 }
      - { series: 'dispatcher_oldest_order_age_seconds{depot="b", instance="2"}', values: 2700x12 }
    alert_rule_test:
      - { alertname: OrderWaitingTooLong, eval_time: 1m }
      - alertname: OrderWaitingTooLong
        eval_time: 6m
        exp_alerts:
          - exp_labels: { depot: a, severity: warning }
            exp_annotations:
              summary: An order at a has waited 48m 20s.
              runbook_url: docs/alerts.md#orderwaitingtoolong
      - { alertname: OrderWaitingTooLong, eval_time: 11m }

  - name: no vehicles, but not at a busy depot or a closed one
    interval: 1m
    input_series:
      - { series: 'dispatcher_orders{depot="a", state="waiting"}', values: 3x10 }
      - { series: 'dispatcher_vehicles{depot="a", state="idle"}', values: 0x5 1x4 }
      - { series: 'dispatcher_vehicles{depot="a", state="offline"}', values: 2x5 1x4 }
      - { series: 'dispatcher_orders{depot="busy", state="waiting"}', values: 3x10 }
      - { series: 'dispatcher_vehicles{depot="busy", state="idle"}', values: 0x10 }
      - { series: 'dispatcher_vehicles{depot="busy", state="driving"}', values: 2x10 }
      - { series: 'dispatcher_orders{depot="closed", state="waiting"}', values: 0x10 }
      - { series: 'dispatcher_orders{depot="closed", state="delivered"}', values: 90x10 }
      - { series: 'dispatcher_vehicles{depot="closed", state="idle"}', values: 0x10 }
    alert_rule_test:
      - { alertname: NoVehicles, eval_time: 1m }
      - alertname: NoVehicles
        eval_time: 3m
        exp_alerts:
          - exp_labels: { depot: a, severity: critical }
            exp_annotations:
              summary: Orders wait at a, and no vehicle is working.
              runbook_url: docs/alerts.md#novehicles
      - { alertname: NoVehicles, eval_time: 9m }

  - name: a stuck trip, but not a vehicle that was briefly silent
    interval: 1m
    input_series:
      - { series: 'dispatcher_stuck_trips{depot="a"}', values: 0 1 1 0 0 1x5 }
    alert_rule_test:
      - { alertname: StuckTrip, eval_time: 2m }
      - alertname: StuckTrip
        eval_time: 9m
        exp_alerts:
          - exp_labels: { depot: a, severity: critical }
            exp_annotations:
              summary: A trip from a needs an operator.
              runbook_url: docs/alerts.md#stucktrip

  - name: growing lag, but not lag that is steady, shrinking or small
    interval: 1m
    input_series:
      - { series: 'dispatcher_consumer_lag{partition="0"}', values: 0+50x20 }
      - { series: 'dispatcher_consumer_lag{partition="1"}', values: 500x20 }
      - { series: 'dispatcher_consumer_lag{partition="2"}', values: 9000-100x20 }
      - { series: 'dispatcher_consumer_lag{partition="3"}', values: 0+0.5x20 }
    alert_rule_test:
      - { alertname: LagGrowing, eval_time: 7m }
      - alertname: LagGrowing
        eval_time: 15m
        exp_alerts:
          - exp_labels: { partition: "0", severity: warning }
            exp_annotations:
              summary: Partition 0 is 750 events behind, and falling back.
              runbook_url: docs/alerts.md#laggrowing

  - name: new dead letters, but not old ones or a restart
    interval: 1m
    input_series:
      - { series: 'dispatcher_dead_letters_total{depot="a"}', values: 0x2 1x20 }
      - { series: 'dispatcher_dead_letters_total{depot=""}', values: 0x2 4x20 }
      - { series: 'dispatcher_dead_letters_total{depot="restarted"}', values: 7x2 0x20 }
    alert_rule_test:
      - { alertname: DeadLetters, eval_time: 2m }
      - alertname: DeadLetters
        eval_time: 4m
        exp_alerts:
          - exp_labels: { depot: a, severity: warning }
            exp_annotations:
              summary: Messages for a could not be used.
              runbook_url: docs/alerts.md#deadletters
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: Messages for an unknown depot could not be used.
              runbook_url: docs/alerts.md#deadletters
      - { alertname: DeadLetters, eval_time: 15m }

  - name: depots that move, are removed, are left behind, never start or keep failing; then no replica
    interval: 10s
    input_series:
      - { series: 'dispatcher_depot_owned{depot="moved", instance="1"}', values: 1x24 stale }
      - { series: 'dispatcher_depot_owned{depot="moved", instance="2"}', values: 0x27 1x44 stale }
      - { series: 'dispatcher_depot_owned{depot="removed", instance="1"}', values: 1x24 stale }
      - { series: 'dispatcher_depot_owned{depot="left", instance="1"}', values: 1x24 stale }
      - { series: 'dispatcher_depot_owned{depot="left", instance="2"}', values: 0x72 stale }
      - { series: 'dispatcher_depot_owned{depot="never", instance="2"}', values: _x24 0x48 stale }
      - series: 'dispatcher_depot_owned{depot="failing", instance="2"}'
        values: 1x24 0x4 1 0x4 1 0x4 1 0x4 1 0x4 1 0x4 1 0x4 1 0x4 1 stale
    alert_rule_test:
      - { alertname: DepotWithoutOwner, eval_time: 5m }
      - alertname: DepotWithoutOwner
        eval_time: 10m
        exp_alerts:
          - exp_labels: { depot: left, severity: critical }
            exp_annotations:
              summary: No replica is running left.
              runbook_url: docs/alerts.md#depotwithoutowner
          - exp_labels: { depot: never, severity: critical }
            exp_annotations:
              summary: No replica is running never.
              runbook_url: docs/alerts.md#depotwithoutowner
          - exp_labels: { depot: failing, severity: critical }
            exp_annotations:
              summary: No replica is running failing.
              runbook_url: docs/alerts.md#depotwithoutowner
      - alertname: DepotWithoutOwner
        eval_time: 20m
        exp_alerts:
          - &any
            exp_labels: { severity: critical }
            exp_annotations:
              summary: No replica is running any depot.
              runbook_url: docs/alerts.md#depotwithoutowner

  - name: growing lag, though the scrape before every third evaluation fails
    interval: 30s
    input_series:
      - series: 'dispatcher_consumer_lag{partition="0"}'
        values: 0+25x5 stale 175+25x4 stale 325+25x4 stale 475+25x4 stale 625+25x4 stale 775+25x4
    alert_rule_test:
      - alertname: LagGrowing
        eval_time: 16m
        exp_alerts:
          - exp_labels: { partition: "0", severity: warning }
            exp_annotations:
              summary: Partition 0 is 800 events behind, and falling back.
              runbook_url: docs/alerts.md#laggrowing

  - name: accidents to the log, also before a process's first scrape, for an hour
    interval: 1m
    input_series:
      - { series: 'dispatcher_missed_events_total', values: 0x70 3x70 }
      - { series: 'dispatcher_old_orders_left_total', values: _x70 40x70 }
      - { series: 'dispatcher_replaced_topics_total{topic="orders"}', values: _x70 1x70 }
    alert_rule_test:
      - { alertname: EventsMissed, eval_time: 65m }
      - alertname: EventsMissed
        eval_time: 75m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: Kafka deleted events before they were read.
              runbook_url: docs/alerts.md#eventsmissed
      - { alertname: EventsMissed, eval_time: 135m }
      - { alertname: OldOrdersLeft, eval_time: 65m }
      - alertname: OldOrdersLeft
        eval_time: 75m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: Old orders were found in the topic, and not driven.
              runbook_url: docs/alerts.md#oldordersleft
      - { alertname: OldOrdersLeft, eval_time: 135m }
      - { alertname: TopicReplaced, eval_time: 65m }
      - alertname: TopicReplaced
        eval_time: 75m
        exp_alerts:
          - exp_labels: { topic: orders, severity: warning }
            exp_annotations:
              summary: The topic orders was deleted or made anew.
              runbook_url: docs/alerts.md#topicreplaced
      - { alertname: TopicReplaced, eval_time: 135m }

  - name: An order needs attention, and the geocoder fails briefly and then for long
    interval: 1m
    input_series:
      - { series: 'dispatcher_orders{depot="a",state="needs_attention"}', values: 0 1x4 0x20 }
      - { series: 'dispatcher_orders{depot="b",state="held"}', values: 3x25 }
      - { series: dispatcher_geocoder_failing, values: 0 1 0x7 1x6 0x10 }
      - { series: 'dispatcher_router_failing{depot="a"}', values: 0 1 0x7 1x8 0x8 }
    alert_rule_test:
      - { alertname: RouterDown, eval_time: 2m }
      - alertname: RouterDown
        eval_time: 16m
        exp_alerts:
          - exp_labels: { depot: a, severity: warning }
            exp_annotations:
              summary: The routing server of a fails, and its times are estimated.
              runbook_url: docs/alerts.md#routerdown
      - alertname: OrdersNeedAttention
        eval_time: 2m
        exp_alerts:
          - exp_labels: { depot: a, severity: critical }
            exp_annotations:
              summary: a has orders that cannot leave until they are corrected.
              runbook_url: docs/alerts.md#ordersneedattention
      - { alertname: OrdersNeedAttention, eval_time: 10m }
      - { alertname: GeocoderDown, eval_time: 2m }
      - alertname: GeocoderDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: The geocoder fails, and orders wait for their places.
              runbook_url: docs/alerts.md#geocoderdown
      - { alertname: GeocoderDown, eval_time: 22m }

  - name: no replica ever started
    interval: 1m
    alert_rule_test:
      - { alertname: DepotWithoutOwner, eval_time: 3m, exp_alerts: [*any] }

  - name: A change goes unseen, orders are stranded, and clocks are wrong
    interval: 1m
    input_series:
      - { series: 'dispatcher_unplaced_orders_total{depot="a"}', values: 0 1x24 }
      - { series: 'dispatcher_unseen_changes{depot="a"}', values: 0 1x4 0x20 }
      - { series: 'dispatcher_stranded_orders{depot="old"}', values: 2x4 0x20 }
      - { series: 'dispatcher_wrong_clocks_total{depot="a",source="vehicles"}', values: 0 1x24 }
      - { series: 'dispatcher_wrong_clocks_total{depot="a",source="orders"}', values: 0 1x24 }
      - { series: 'dispatcher_wrong_clocks_total{depot="b",source="orders"}', values: 0 3x24 }
    alert_rule_test:
      - alertname: OrderNeverPlaced
        eval_time: 2m
        exp_alerts:
          - exp_labels: { depot: a, severity: warning }
            exp_annotations:
              summary: An event for a names an order that has not come.
              runbook_url: docs/alerts.md#orderneverplaced
      - { alertname: OrderNeverPlaced, eval_time: 20m }
      - { alertname: ChangeUnseen, eval_time: 1m }
      - alertname: ChangeUnseen
        eval_time: 3m
        exp_alerts:
          - exp_labels: { depot: a, severity: warning }
            exp_annotations:
              summary: A driver from a has not seen a change to the trip.
              runbook_url: docs/alerts.md#changeunseen
      - alertname: StrandedOrders
        eval_time: 1m
        exp_alerts:
          - exp_labels: { depot: old, severity: critical }
            exp_annotations:
              summary: old has open orders, and is not in the site file.
              runbook_url: docs/alerts.md#strandedorders
      - { alertname: StrandedOrders, eval_time: 10m }
      - alertname: WrongClock
        eval_time: 5m
        exp_alerts:
          - exp_labels: { depot: a, source: vehicles, severity: warning }
            exp_annotations:
              summary: Some vehicles of a have wrong times.
              runbook_url: docs/alerts.md#wrongclock
          - exp_labels: { depot: b, source: orders, severity: warning }
            exp_annotations:
              summary: Some orders of b have wrong times.
              runbook_url: docs/alerts.md#wrongclock
      - { alertname: WrongClock, eval_time: 20m }
