# A depot's gauges vanish for a moment when it moves to another replica. `max by` drops the replica
# from the labels, and `keep_firing_for` bridges the gap, so that a move resolves no alert.
groups:
  - name: dispatcher
    rules:
      - alert: OrderWaitingTooLong
        expr: max by (depot) (dispatcher_oldest_order_age_seconds) > 45 * 60
        for: 1m
        keep_firing_for: 1m
        labels: { severity: warning }
        annotations:
          summary: An order at {{ $labels.depot }} has waited {{ $value | humanizeDuration }}.
          runbook_url: docs/alerts.md#orderwaitingtoolong

      - alert: NoVehicles
        expr: |
          max by (depot) (dispatcher_orders{state="waiting"}) > 0
          and
          max by (depot) (dispatcher_vehicles{state=~"idle|assigned|driving"}) == 0
        for: 2m
        keep_firing_for: 1m
        labels: { severity: critical }
        annotations:
          summary: Orders wait at {{ $labels.depot }}, and no vehicle is working.
          runbook_url: docs/alerts.md#novehicles

      - alert: StuckTrip
        expr: max by (depot) (dispatcher_stuck_trips) > 0
        for: 3m
        keep_firing_for: 1m
        labels: { severity: critical }
        annotations:
          summary: A trip from {{ $labels.depot }} needs an operator.
          runbook_url: docs/alerts.md#stucktrip

      # A failed scrape would start the 5 minutes again, so take the last value that was seen.
      - alert: LagGrowing
        expr: |
          max by (partition) (last_over_time(dispatcher_consumer_lag[1m])) > 10
          > max by (partition) (max_over_time(dispatcher_consumer_lag[1m] offset 5m))
        for: 5m
        keep_firing_for: 1m
        labels: { severity: warning }
        annotations:
          summary: Partition {{ $labels.partition }} is {{ $value }} events behind, and falling back.
          runbook_url: docs/alerts.md#laggrowing

      - alert: DeadLetters
        expr: sum by (depot) (increase(dispatcher_dead_letters_total[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: Messages for {{ or $labels.depot "an unknown depot" }} could not be used.
          runbook_url: docs/alerts.md#deadletters

      - alert: OrderNeverPlaced
        expr: sum by (depot) (increase(dispatcher_unplaced_orders_total[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: An event for {{ $labels.depot }} names an order that has not come.
          runbook_url: docs/alerts.md#orderneverplaced

      - alert: ChangeUnseen
        expr: max by (depot) (dispatcher_unseen_changes) > 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: A driver from {{ $labels.depot }} has not seen a change to the trip.
          runbook_url: docs/alerts.md#changeunseen

      - alert: StrandedOrders
        expr: max by (depot) (dispatcher_stranded_orders) > 0
        keep_firing_for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.depot }} has open orders, and is not in the site file."
          runbook_url: docs/alerts.md#strandedorders

      - alert: OrdersNeedAttention
        expr: max by (depot) (dispatcher_orders{state="needs_attention"}) > 0
        keep_firing_for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.depot }} has orders that cannot leave until they are corrected."
          runbook_url: docs/alerts.md#ordersneedattention

      - alert: GeocoderDown
        expr: max(max_over_time(dispatcher_geocoder_failing[1m])) > 0
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: The geocoder fails, and orders wait for their places.
          runbook_url: docs/alerts.md#geocoderdown

      - alert: RouterDown
        expr: max by (depot) (dispatcher_router_failing) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The routing server of {{ $labels.depot }} fails, and its times are estimated.
          runbook_url: docs/alerts.md#routerdown

      - alert: WrongClock
        expr: |
          sum by (depot, source) (increase(dispatcher_wrong_clocks_total{source="vehicles"}[10m])) > 0
          or
          sum by (depot, source) (increase(dispatcher_wrong_clocks_total{source="orders"}[10m])) > 2.5
        labels: { severity: warning }
        annotations:
          summary: Some {{ $labels.source }} of {{ $labels.depot }} have wrong times.
          runbook_url: docs/alerts.md#wrongclock

      # Every replica exports dispatcher_depot_owned for each depot of its site file. The average
      # sees through an owner that comes up for a moment at each retry.
      - alert: DepotWithoutOwner
        expr: |
          sum by (depot) (avg_over_time(dispatcher_depot_owned[1m])) < 0.5
          or absent_over_time(dispatcher_depot_owned[1m])
        for: 90s
        labels: { severity: critical }
        annotations:
          summary: No replica is running {{ or $labels.depot "any depot" }}.
          runbook_url: docs/alerts.md#depotwithoutowner

      # These three count before a new process's first scrape, where `increase` alone sees nothing.
      - alert: EventsMissed
        expr: |
          sum (
            increase(dispatcher_missed_events_total[1h]) > 0
            or (dispatcher_missed_events_total > 0 unless dispatcher_missed_events_total offset 1h)
          )
        labels: { severity: critical }
        annotations:
          summary: Kafka deleted events before they were read.
          runbook_url: docs/alerts.md#eventsmissed

      - alert: TopicReplaced
        expr: |
          sum by (topic) (
            increase(dispatcher_replaced_topics_total[1h]) > 0
            or (dispatcher_replaced_topics_total > 0 unless dispatcher_replaced_topics_total offset 1h)
          )
        labels: { severity: warning }
        annotations:
          summary: The topic {{ $labels.topic }} was deleted or made anew.
          runbook_url: docs/alerts.md#topicreplaced

      - alert: OldOrdersLeft
        expr: |
          sum (
            increase(dispatcher_old_orders_left_total[1h]) > 0
            or (dispatcher_old_orders_left_total > 0 unless dispatcher_old_orders_left_total offset 1h)
          )
        labels: { severity: warning }
        annotations:
          summary: Old orders were found in the topic, and not driven.
          runbook_url: docs/alerts.md#oldordersleft
