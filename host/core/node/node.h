/* This is a physical node, made of its parts. node/steps_private.h takes it through time. */
#pragma once

#include "node/circuit.h"
#include "node/environment.h"
#include "node/load.h"
#include "node/named_loads.h"
#include "node/run.h"
#include "node/sensor.h"

/* What a node does after a reading: it sends evenly spaced packets, and sleeps. Action 0 is idle. */
typedef struct {
    Load packet;
    double dearest_packet_j;
    int64_t packets;
    double ticks, gap_s;  /* to the next reading and the next packet, by the true time */
    double wakes_a_frame; /* by the node's own clock */
    double reward;        /* the reward of one wake */
} Action;

typedef struct {
    Action *items;
    int64_t count;
} Actions;

/* The requirements that a run must keep. */
typedef struct {
    double max_silence_s;        /* or infinity */
    double min_level_j;          /* or minus infinity */
    double week_s;               /* seven days, or all of a shorter trace */
    double least_packets_a_week; /* or 0 */
    double steady_s;          /* work is steady once it has lasted so long, or until dusk if brown-outs are allowed */
    bool must_live;           /* a node that runs may never brown out */
    bool starts_within_limit; /* otherwise the lowest level counts from the first packet */
    bool counts_failures_by_wake; /* otherwise the failure rate is by frame, unless there are more wakes */
} Limits;

typedef struct {
    Environment environment;
    Circuit circuit; /* at 25 degC; its drain includes the mean of the named loads that always run */
    Drain drain_without_loads;
    Drain leakage; /* the part of every drain that changes with the temperature */
    LoadSchedule loads;
    Sensor sensor;
    Actions actions;
    Load wake;
    Loads boot;
    /* A dead node boots the moment that it reaches this level. At 0 it has nothing to wait for, and starts again when
     * its next wake is due. */
    double restart_j;
    bool has_supervisor; /* otherwise it also waits, in the cold, until it can bear the further sag of `start_peak_a` */
    double start_peak_a;
    Limits limits;
    double tick_s, frame_s;
    double pass_ticks;
    double end_tick;     /* the end of a mission; infinite where a sleep may go on into the trace's repeat */
    double least_ticks;  /* the shortest interval */
    double most_drain_w; /* the highest drain of a node that is up */
} Node;

Problem node_check(const Node *node);

/* Return the level that a boot leaves, at 25 degC. */
double node_level_after_boot_j(const Node *node);

/* Return the reading that begins the next wake, or with `has_sent` the one that followed the last wake's packets. */
int64_t node_reading(const Node *node, const Run *run, bool has_sent);
