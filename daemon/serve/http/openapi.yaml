# The API, served as /openapi.json. tests/e2e/test_openapi.py holds it to the route table and to
# the daemon's real answers, so a new route or field needs its entry here.
#
# The daemon fills in info.version. It reads any scalar that looks like a number or a boolean as
# one, quoted or not. x-role is the least role that a route needs.
openapi: 3.0.3
info:
  title: projectord
  version: unset
  license: {name: MIT}
  description: |
    Operates RS-232 projectors. Every write is an operation: the daemon orders its steps, waits
    until the projector can take them, and reads the values back.

    Requests are read leniently. PUT and PATCH mean POST, and HEAD goes with GET. A leading `{`
    makes a body JSON, and any other is a form; Content-Type plays no part. Values may come in
    the query instead. Names and values match in any letter case.
    `on`, `true` and `1` mean the same, and so do `"32"` and `32`. HTTP/1.0 works, and every
    answer that is not streamed has a Content-Length.

    A wrong method gets 405 with the code `bad_request`. A request that is not valid HTTP, or
    whose body or headers are too large, is refused without a JSON body. One that has begun but is
    not complete after 10 s gets 408.

    A token with `projectors` gets 404 for any other projector, and for any group, port, scene or
    operation that involves one. Lists leave them out.

    Any request may have a `deadline` in its query. `Projectord-Time` in a response gives the
    daemon's clock to the millisecond.

    Later versions may add members to any object.
servers:
  - url: /
security: [{bearer: []}, {basic: []}, {query: []}, {}]
tags:
  - {name: projectors}
  - {name: groups}
  - {name: scenes}
  - {name: operations}
  - {name: activity}
  - {name: models}
  - {name: ports}
  - {name: daemon}

paths:
  /api/v1/projectors:
    get:
      operationId: listProjectors
      summary: The state of every projector, from memory
      tags: [projectors]
      x-role: read
      parameters:
        - &format
          name: format
          in: query
          description: "`csv` is for a spreadsheet, with the daemon's local times."
          schema: {type: string, enum: [json, csv], default: json}
      responses:
        "200":
          description: >-
            The projectors, in the order of the configuration. A CSV has the highest `lamp_hours`
            and `celsius` of each.
          content:
            text/csv: &csv {schema: {type: string}}
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [projectors]
                properties:
                  projectors: &projectors
                    type: array
                    items: &projector {$ref: "#/components/schemas/Projector"}
        <<: &guarded
          "400": {$ref: "#/components/responses/BadRequest"}
          "401": {$ref: "#/components/responses/Unauthorized"}
          "403": {$ref: "#/components/responses/Forbidden"}
          "429": {$ref: "#/components/responses/Busy"}

  /api/v1/projectors/{id}:
    parameters: [&id {$ref: "#/components/parameters/id"}]
    get:
      operationId: getProjector
      summary: One projector's state, from memory
      tags: [projectors]
      x-role: read
      responses:
        "200":
          description: The state.
          content: {application/json: {schema: *projector}}
        <<: &named
          <<: *guarded
          "404": {$ref: "#/components/responses/NotFound"}
    post: &set
      operationId: setProjector
      summary: Set several controls in one operation
      description: If any part is invalid, nothing is sent.
      tags: [projectors]
      x-role: room
      parameters: &write_options
        - &wait {$ref: "#/components/parameters/wait"}
        - &deadline {$ref: "#/components/parameters/deadline"}
        - &keep_mutes {$ref: "#/components/parameters/keep_mutes"}
      requestBody: {$ref: "#/components/requestBodies/Settings"}
      responses: &written
        "200": {$ref: "#/components/responses/Done"}
        "202": {$ref: "#/components/responses/Pending"}
        "400": &failed {$ref: "#/components/responses/Failed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": *failed
        "409": *failed
        "429": *failed
        "502": *failed
        "503": *failed
        "504": *failed

  /api/v1/projectors/{id}/set:
    parameters: [*id]
    get: &set_by_url
      operationId: setProjectorByUrl
      summary: Set controls by URL alone
      description: >-
        Refused unless the configuration has `http.get_writes`. HEAD is not taken. A browser whose
        origin cannot be checked needs `?token=`. That includes a URL typed into the address bar,
        except over HTTPS or on loopback.
      tags: [projectors]
      x-role: room
      parameters: &settings_in_query
        [*wait, *deadline, *keep_mutes, {$ref: "#/components/parameters/settings"}]
      responses: *written
    post: &set_by_query
      operationId: setProjectorByQuery
      summary: Set controls by a POST with no body
      tags: [projectors]
      x-role: room
      parameters: *settings_in_query
      responses: *written

  /api/v1/projectors/{id}/controls:
    parameters: [*id]
    get:
      operationId: listControls
      summary: What a projector can do
      tags: [projectors]
      x-role: read
      responses:
        "200":
          description: Its model's controls, and the site's labels for its inputs.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [model, encoding, inputs, input_labels, controls]
                properties:
                  model: {type: string}
                  encoding: {type: string, enum: [text, hex], description: Of its frames.}
                  inputs:
                    type: array
                    items: {type: string}
                    description: Those that people are offered, in order. Any other is accepted too.
                  input_labels: {type: object, additionalProperties: {type: string}}
                  controls: &controls
                    type: object
                    additionalProperties: {$ref: "#/components/schemas/Control"}
        <<: *named

  /api/v1/projectors/{id}/controls/{name}:
    parameters: [*id, &name {$ref: "#/components/parameters/name"}]
    get:
      operationId: readControl
      summary: Read a control from the projector
      tags: [projectors]
      x-role: read
      parameters:
        - name: max_age
          in: query
          description: A reading this recent will do, unless something was written since. Up to 24h.
          schema: &duration {$ref: "#/components/schemas/Duration"}
        - name: format
          in: query
          description: "`text` gives the bare value."
          schema: {type: string, enum: [json, text], default: json}
      responses:
        "200":
          description: The value.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [value]
                properties:
                  value: &value {$ref: "#/components/schemas/Value"}
            text/plain: {schema: {type: string}}
        <<: *named
        "409": {$ref: "#/components/responses/WrongState"}
        "502": {$ref: "#/components/responses/Rejected"}
        "503": {$ref: "#/components/responses/PortDown"}
        "504": {$ref: "#/components/responses/NoReply"}
    post: &write_control
      operationId: writeControl
      summary: Set or step a control, or carry out an action
      description: Posting a hold again extends it.
      tags: [projectors]
      x-role: room
      parameters: *write_options
      requestBody: {$ref: "#/components/requestBodies/Arguments"}
      responses: *written

  /api/v1/projectors/{id}/history:
    parameters: [*id]
    get:
      operationId: getHistory
      summary: The temperatures of the last hours, and how long warm-up and cooling took
      tags: [projectors]
      x-role: read
      responses:
        "200":
          description: About one sample a minute, oldest first. A restart loses them.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [temperatures, warm_up_seconds, cooling_seconds]
                properties:
                  warm_up_seconds: &measured
                    type: integer
                    nullable: true
                    description: As last measured on this projector.
                  cooling_seconds: *measured
                  temperatures:
                    type: array
                    maxItems: 360
                    items:
                      type: object
                      additionalProperties: false
                      required: [time, celsius]
                      properties:
                        time: &time {type: string, format: date-time}
                        celsius: {type: array, items: {type: number, nullable: true}}
        <<: *named

  /api/v1/projectors/{id}/help:
    parameters: [*id]
    get: &get_help
      operationId: getProjectorHelp
      summary: Whether the room can ask for help, and what became of its request
      tags: [projectors]
      x-role: read
      responses:
        "200":
          description: The request is `sent` once a target has taken it, and null 5 minutes later.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [available, state]
                properties:
                  available: {type: boolean}
                  state: {type: string, nullable: true, enum: [queued, sent, null]}
        <<: *named
    post: &ask_for_help
      <<: *get_help
      operationId: askForProjectorHelp
      summary: Ask for help
      description: >-
        Another request within 5 minutes sends nothing. Fails with `unsupported` if no target takes
        help for the room.
      x-role: room

  /api/v1/projectors/{id}/keep_on:
    parameters: [*id]
    post: &keep_on
      operationId: keepProjectorOn
      summary: Put off a coming auto-off
      description: >-
        The time of each rule starts again. Nothing is sent to the projector. Fails with
        `wrong_state` if a projector is already going off, or its rules have just switched it off.
      tags: [projectors]
      x-role: room
      responses:
        "200":
          description: The state, with the new `auto_off_at`.
          content: {application/json: {schema: *projector}}
        "409": {$ref: "#/components/responses/WrongState"}
        <<: *named

  /api/v1/projectors/{id}/settings:
    parameters: [*id]
    get:
      operationId: backUpSettings
      summary: Read every setting that can be written back
      description: The projector must be on. On a slow model this takes most of a minute.
      tags: [projectors]
      x-role: read
      parameters:
        - name: format
          in: query
          description: "`events` streams `progress` events, and ends with `settings` or `error`."
          schema: {type: string, enum: [json, events], default: json}
      responses:
        "200":
          description: The backup.
          content:
            application/json: {schema: &backup {$ref: "#/components/schemas/Backup"}}
            text/event-stream:
              schema: {type: string}
              x-events:
                progress: &progress {$ref: "#/components/schemas/Progress"}
                settings: *backup
                error: {$ref: "#/components/schemas/Refusal"}
        <<: *named
        "409": {$ref: "#/components/responses/WrongState"}
        "503": {$ref: "#/components/responses/PortDown"}
        "504": {$ref: "#/components/responses/NoReply"}
    post:
      operationId: restoreSettings
      summary: Write the settings that differ from a backup
      description: |
        The operation goes on past a setting that fails, and then ends as `not_applied`. It has
        `progress`, `changed` and `not_set`. A projector has one restore at a time.
      tags: [projectors]
      x-role: control
      parameters: [*wait, *deadline]
      requestBody: {required: true, content: {application/json: {schema: *backup}}}
      responses: *written

  /api/v1/projectors/{id}/compare:
    parameters: [*id]
    post:
      operationId: compareSettings
      summary: List the settings that differ from a backup
      description: The backup is checked and judged as for a restore. Nothing is written.
      tags: [projectors]
      x-role: read
      parameters:
        - name: format
          in: query
          description: "`events` streams `progress` events, and ends with `differences` or `error`."
          schema: {type: string, enum: [json, events], default: json}
      requestBody: {required: true, content: {application/json: {schema: *backup}}}
      responses:
        "200":
          description: The differences.
          content:
            application/json:
              schema: &differences
                type: object
                additionalProperties: false
                required: [differences]
                properties:
                  input: {type: string, description: The present input if it is known.}
                  differences:
                    type: object
                    additionalProperties:
                      type: object
                      additionalProperties: false
                      required: [saved, current]
                      properties:
                        saved: {description: As the setting would read after a restore.}
                        current: {description: Null if a backup would not have it now.}
            text/event-stream:
              schema: {type: string}
              x-events:
                progress: *progress
                differences: *differences
                error: {$ref: "#/components/schemas/Refusal"}
        <<: *named
        "409": {$ref: "#/components/responses/WrongState"}
        "503": {$ref: "#/components/responses/PortDown"}
        "504": {$ref: "#/components/responses/NoReply"}

  /api/v1/projectors/{id}/raw:
    parameters: [*id]
    post:
      operationId: sendRaw
      summary: Send a command as the projector's manual spells it
      description: >-
        It is paced, but neither held through warm-up nor repeated. A frame of over 256 bytes gets
        400.
      tags: [projectors]
      x-role: admin
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              description: One of the two.
              properties:
                command: {type: string, description: Without address or CR., example: CR0}
                hex: {type: string, description: A whole frame., example: 43 52 30 0D}
      responses:
        "200":
          description: The projector's reply, even if that is a refusal.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [reply]
                properties:
                  reply: &frame {$ref: "#/components/schemas/Frame"}
                  hex:
                    type: string
                    description: The whole frame, if `hex` was sent or the protocol is binary.
        <<: *named
        "503": {$ref: "#/components/responses/PortDown"}
        "504": {$ref: "#/components/responses/NoReply"}

  /api/v1/projectors/{id}/reads:
    parameters: [*id]
    get:
      operationId: listReads
      summary: Every command with which the projector's model reads
      tags: [projectors]
      x-role: admin
      responses:
        "200":
          description: The commands, each once.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [reads]
                properties:
                  reads: {type: array, items: {type: string}}
        <<: *named

  /api/v1/projectors/{id}/reads/{number}:
    parameters:
      - *id
      - name: number
        in: path
        required: true
        description: The place of a command in that list, from 1.
        schema: {type: integer, minimum: 1}
        example: 1
    get:
      operationId: tryRead
      summary: Send one of those commands once, and hold the reply against the model
      tags: [projectors]
      x-role: admin
      responses:
        "200":
          description: What came of it, silence too.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [command, outcome, milliseconds, hex]
                properties:
                  command: {type: string}
                  outcome: {type: string, enum: [understood, unexpected, refused, garbled, silence]}
                  milliseconds: {type: integer, description: Until the reply or the timeout.}
                  hex: {type: string, description: The bytes that were sent.}
                  reply: *frame
                  reply_hex: {type: string}
                  values: {type: object, additionalProperties: true, description: By control.}
                  withheld:
                    type: boolean
                    description: The reply holds a serial number or a PIN, and is left out.
        <<: *named
        "503": {$ref: "#/components/responses/PortDown"}

  /api/v1/groups:
    get:
      operationId: listGroups
      summary: Every group, with its members' states
      tags: [groups]
      x-role: read
      responses:
        "200":
          description: The groups.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [groups]
                properties:
                  groups: {type: array, items: &group {$ref: "#/components/schemas/Group"}}
        <<: *guarded

  /api/v1/groups/{id}:
    parameters: [*id]
    get:
      operationId: getGroup
      summary: One group, with its members' states
      tags: [groups]
      x-role: read
      responses:
        "200":
          description: The group.
          content: {application/json: {schema: *group}}
        <<: *named
    post: {<<: *set, operationId: setGroup, tags: [groups]}

  /api/v1/groups/{id}/set:
    parameters: [*id]
    get: {<<: *set_by_url, operationId: setGroupByUrl, tags: [groups]}
    post: {<<: *set_by_query, operationId: setGroupByQuery, tags: [groups]}

  /api/v1/groups/{id}/controls/{name}:
    parameters: [*id, *name]
    post: {<<: *write_control, operationId: writeGroupControl, tags: [groups]}

  /api/v1/groups/{id}/keep_on:
    parameters: [*id]
    post:
      <<: *keep_on
      operationId: keepGroupOn
      description: >-
        As for one projector. If it is too late for one member, the request fails with
        `wrong_state`, but the others are still kept on.
      tags: [groups]
      responses:
        "200":
          description: The group.
          content: {application/json: {schema: *group}}
        "409": {$ref: "#/components/responses/WrongState"}
        <<: *named

  /api/v1/groups/{id}/help:
    parameters: [*id]
    get: {<<: *get_help, operationId: getGroupHelp, tags: [groups]}
    post: {<<: *ask_for_help, operationId: askForGroupHelp, tags: [groups]}

  /api/v1/scenes:
    get:
      operationId: listScenes
      summary: Every scene
      tags: [scenes]
      x-role: read
      responses:
        "200":
          description: The scenes, in the order of the configuration.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [scenes]
                properties:
                  scenes: {type: array, items: {$ref: "#/components/schemas/Scene"}}
        <<: *guarded

  /api/v1/scenes/{id}:
    parameters: [*id]
    post: &run_scene
      operationId: runScene
      summary: Run a scene, as one operation with members
      tags: [scenes]
      x-role: room
      parameters:
        - *wait
        - *deadline
        - name: only
          in: query
          schema: {type: string}
          description: Runs a `per_room` scene for this projector or group alone.
      responses: *written

  /api/v1/scenes/{id}/set:
    parameters: [*id]
    get:
      <<: *run_scene
      operationId: runSceneByUrl
      description: Refused unless the configuration has `http.get_writes`. HEAD is not taken.
    post: {<<: *run_scene, operationId: runSceneByPost}

  /api/v1/schedules:
    get:
      operationId: listSchedules
      summary: Every schedule, with its next run and its last
      tags: [scenes]
      x-role: read
      responses:
        "200":
          description: The schedules, in the order of the configuration.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [schedules, time_zone]
                properties:
                  time_zone: {type: string, description: The daemon's at present., example: CET +0100}
                  schedules: {type: array, items: {$ref: "#/components/schemas/Schedule"}}
        <<: *guarded

  /api/v1/calendars:
    get:
      operationId: listCalendars
      summary: Every calendar, with its last fetch and its next bookings
      tags: [scenes]
      x-role: read
      responses:
        "200":
          description: The calendars, in the order of the configuration.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [calendars]
                properties:
                  calendars: {type: array, items: {$ref: "#/components/schemas/Calendar"}}
        <<: *guarded

  /api/v1/operations/{id}:
    parameters: [*id]
    get:
      operationId: getOperation
      summary: Follow an operation
      description: >-
        Memory holds about the last thousand that have ended. The database keeps thousands more,
        also across a restart. While it cannot be read, one that is not in memory gets 429.
      tags: [operations]
      x-role: read
      parameters:
        - name: wait
          in: query
          description: Holds the answer until the operation ends, up to 5m. By default, not at all.
          schema: *duration
      responses: &followed
        "200":
          description: The operation, in whatever state.
          content:
            application/json:
              schema: &operation {$ref: "#/components/schemas/Operation"}
        <<: *named

  /api/v1/operations/{id}/cancel:
    parameters: [*id]
    post:
      operationId: cancelOperation
      summary: Cancel an operation, or release a hold
      description: |
        What has been sent is not undone. An operation that has ended stays as it is. The role
        `room` may cancel only its own.
      tags: [operations]
      x-role: room
      parameters: [*wait, *deadline]
      responses: *followed

  /api/v1/activity:
    get:
      operationId: listActivity
      summary: Who did what, and what changed
      description: >-
        A renamed projector has the entries of its former ids, also for a token that is limited to
        its new id. A restart repeats no entry, not even for a standing fault.
      tags: [activity]
      x-role: control
      parameters:
        - &of_projector
          name: projector
          in: query
          description: Only this projector, the members of this group, or those that match a pattern such as `b1-*`.
          schema: {type: string}
        - &since
          name: since
          in: query
          description: >-
            A duration before now, an RFC 3339 time, a date with a local time of day, or a date
            alone for the start of that local day. `today` and `yesterday` count as dates.
          schema: {type: string}
          example: 24h
        - &until
          name: until
          in: query
          description: Like `since`, but a date includes that whole local day.
          schema: {type: string}
          example: "2026-12-18"
        - name: kind
          in: query
          description: Only these kinds, with commas between them.
          schema: {type: string}
          example: lamp,replaced
        - name: limit
          in: query
          description: Without it, a CSV has all the entries.
          schema: {type: integer, minimum: 1, maximum: 1000, default: 100}
        - name: before
          in: query
          description: Only entries with a lower id. Pass the last id of the previous page.
          schema: {type: integer, format: int64, minimum: 1}
        - *format
      responses:
        "200":
          description: The entries, newest first.
          content:
            text/csv: *csv
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [activity]
                properties:
                  activity: {type: array, items: {$ref: "#/components/schemas/Activity"}}
                  until: &applied_until
                    type: string
                    format: date-time
                    description: The first moment that is left out. Present only if `until` was given.
                  kind: {type: string, description: The parameter as it was given.}
                  partial: &partial
                    type: boolean
                    description: Present if the disk could not be read, so that older data is missing.
        <<: *named

  /api/v1/database:
    get:
      operationId: getDatabase
      summary: A consistent copy of the database, for a backup
      description: |
        Only for a token with no `projectors`. The answer is 404 if the daemon keeps no database,
        409 if its disk cannot be read, and 429 while another copy is being taken. A copy that
        fails later ends short of its Content-Length. The copy has all that was recorded before the
        request, and needs no free space on the daemon's disk.
      tags: [activity]
      x-role: admin
      responses:
        "200":
          description: An SQLite file.
          content:
            application/vnd.sqlite3: {schema: {type: string, format: binary}}
        "409": {$ref: "#/components/responses/WrongState"}
        <<: *named

  /api/v1/usage:
    get:
      operationId: getUsage
      summary: How long projectors were on, and how often they started
      description: |
        Time when the daemon did not run, or did not know, is not counted. Without `since`, the
        period is the 30 days before `until`. A removed projector has no name, lamp hours or tags.
        Setting the clock does not change the hours. A CSV has a column for each tag, which is
        headed `tags.NAME` if another column has the tag's name.
      tags: [activity]
      x-role: read
      parameters: [*of_projector, {<<: *since, schema: {type: string, default: 30d}}, *until, *format]
      responses:
        "200":
          description: The sums for each projector, and for each day.
          content:
            text/csv: *csv
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [usage, days]
                properties:
                  usage:
                    type: array
                    items:
                      type: object
                      additionalProperties: false
                      required: [projector, on_seconds, starts]
                      properties:
                        projector: {type: string}
                        on_seconds: &sum {type: integer, format: int64, minimum: 0}
                        starts: *sum
                        name: {type: string}
                        lamp_hours: {type: integer, nullable: true, description: "Of its oldest lamp, now."}
                        tags: &tags {type: object, additionalProperties: {type: string}}
                  days:
                    type: array
                    description: The same projectors together, by the daemon's local day, up to today.
                    items:
                      type: object
                      additionalProperties: false
                      required: [date, on_seconds, starts]
                      properties:
                        date: {type: string, format: date}
                        on_seconds: *sum
                        starts: *sum
                  until: *applied_until
                  partial: *partial
        <<: *named

  /api/v1/models:
    get:
      operationId: listModels
      summary: The built-in models and the site's own
      tags: [models]
      x-role: read
      responses:
        "200":
          description: The models.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [models]
                properties:
                  models: {type: array, items: {$ref: "#/components/schemas/ModelSummary"}}
        <<: *guarded

  /api/v1/models/{id}:
    parameters: [*id]
    get:
      operationId: getModel
      summary: A model's timing and controls
      tags: [models]
      x-role: read
      responses:
        "200":
          description: The model.
          content: {application/json: {schema: {$ref: "#/components/schemas/Model"}}}
        <<: *named

  /api/v1/ports:
    get:
      operationId: listPorts
      summary: Every serial port
      tags: [ports]
      x-role: read
      responses:
        "200":
          description: The ports.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [ports]
                properties:
                  ports: {type: array, items: &port {$ref: "#/components/schemas/Port"}}
        <<: *guarded

  /api/v1/ports/{id}:
    parameters: [*id]
    get:
      operationId: getPort
      summary: Whether a port is open, with its queue and counters
      tags: [ports]
      x-role: read
      responses:
        "200":
          description: The port.
          content: {application/json: {schema: *port}}
        <<: *named

  /api/v1/ports/{id}/trace:
    parameters: [*id]
    get:
      operationId: getTrace
      summary: The last things that happened on a line
      tags: [ports]
      x-role: admin
      parameters:
        - name: after
          in: query
          description: Only entries with a higher number. Pass the previous answer's `last`.
          schema: &count {type: integer, format: int64, minimum: 0}
      responses:
        "200":
          description: The entries, oldest first. PINs are masked.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [trace, last]
                properties:
                  trace:
                    type: array
                    maxItems: 128
                    items: {$ref: "#/components/schemas/TraceEntry"}
                  last: *count
        <<: *named

  /api/v1/ports/{id}/simulator:
    parameters: [*id]
    get:
      operationId: getSimulator
      summary: The report of a simulated port
      description: Any other port answers `unsupported`.
      tags: [ports]
      x-role: admin
      responses: &simulated
        "200":
          description: The report.
          content: {application/json: {schema: {$ref: "#/components/schemas/SimulatorReport"}}}
        <<: *named
    post:
      operationId: directSimulator
      summary: Make a simulated projector change state or misbehave
      tags: [ports]
      x-role: admin
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [order]
              properties:
                order: {type: string, example: overheat}
      responses: *simulated

  /api/v1/events:
    get:
      operationId: streamEvents
      summary: Changes, as server-sent events
      description: |
        `snapshot` (a Snapshot) comes first and after each reload. `state` (a Projector) and
        `operation` (an Operation) follow each change. `inputs` comes when a projector has told
        which inputs it has, or their names. A comment comes every 5 s. There are no event ids: a
        client that reconnects gets a new snapshot. When the token expires, `expired` carries the
        error, and the stream ends. It also ends when a reload revokes the token.
      tags: [daemon]
      x-role: read
      responses:
        "200":
          description: A stream with no end. x-events has the schema of each event's data.
          content:
            text/event-stream:
              schema: {type: string}
              x-events:
                snapshot: {$ref: "#/components/schemas/Snapshot"}
                state: *projector
                operation: *operation
                expired:
                  type: object
                  additionalProperties: false
                  required: [error]
                  properties: {error: {$ref: "#/components/schemas/Error"}}
                inputs:
                  type: object
                  additionalProperties: false
                  required: [id, inputs, input_labels]
                  properties:
                    id: {type: string}
                    inputs: {type: array, items: {type: string}}
                    input_labels: {type: object, additionalProperties: {type: string}}
        <<: *guarded

  /api/v1/notify:
    get:
      operationId: listNotifyTargets
      summary: The last result and the backlog of each target of notifications
      description: Refused to a token that is limited to certain projectors.
      tags: [daemon]
      x-role: read
      responses:
        "200":
          description: The targets, in the order of the configuration.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [targets]
                properties:
                  targets:
                    type: array
                    items:
                      type: object
                      additionalProperties: false
                      required: [id, format, last, backlog, dropped, next]
                      properties:
                        id: {type: string}
                        format: {type: string}
                        last:
                          type: object
                          nullable: true
                          additionalProperties: false
                          properties:
                            at: {type: string, format: date-time}
                            <<: &delivery
                              delivered: {type: boolean}
                              status: {type: integer, nullable: true, description: The webhook's.}
                              error: {type: string, nullable: true}
                        backlog: {type: integer, description: Notifications that wait.}
                        dropped: {type: integer, description: Those given up since the start.}
                        next: {type: string, format: date-time, nullable: true}
        <<: *guarded

  /api/v1/notify/{id}/test:
    parameters: [*id]
    post:
      operationId: testNotifyTarget
      summary: Send a test message, and wait for the webhook's answer
      description: Refused to a token that is limited to certain projectors.
      tags: [daemon]
      x-role: admin
      responses:
        "200":
          description: The outcome, also if the message was not delivered.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [delivered, status, error]
                properties: *delivery
        <<: *named

  /api/v1/peers:
    get:
      operationId: listPeers
      summary: The other boxes whose projectors the panel shows
      description: >-
        The daemon never contacts a peer, so this says nothing of their state. Refused to a token
        that is limited to certain projectors.
      tags: [daemon]
      x-role: read
      responses:
        "200":
          description: The peers, in the order of the configuration.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [name, peers]
                properties:
                  name: {type: string, description: "Of this box: mqtt.name, or else its host name."}
                  peers:
                    type: array
                    items:
                      type: object
                      additionalProperties: false
                      required: [id, name, url, self]
                      properties:
                        id: {type: string}
                        name: {type: string}
                        url: {type: string, description: "Of its panel, without a last slash."}
                        self: {type: boolean, description: The url is this box's own http.public_url.}
        <<: *guarded

  /api/v1/session:
    get:
      operationId: getSession
      summary: Who the caller is
      tags: [daemon]
      x-role: read
      responses:
        "200":
          description: Where no tokens are configured, everyone is an admin with no name.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [token_name, role, projectors]
                properties:
                  token_name: {type: string, nullable: true}
                  role: {type: string, enum: [read, room, control, admin]}
                  projectors:
                    type: array
                    nullable: true
                    items: {type: string}
                    description: The ids that the token is kept to, or null for all.
        <<: *guarded

  /metrics:
    get:
      operationId: getMetrics
      summary: Metrics for Prometheus
      tags: [daemon]
      x-role: read
      responses:
        "200":
          description: The text format, version 0.0.4.
          content: {text/plain: {schema: {type: string}}}
        <<: *guarded

  /healthz:
    get:
      operationId: getHealth
      summary: Whether the daemon runs
      description: It says nothing about the projectors.
      tags: [daemon]
      security: []
      responses:
        "200":
          description: It does.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [status, version]
                properties:
                  status: {type: string, enum: [ok]}
                  version: {type: string}
        <<: &public
          "400": {$ref: "#/components/responses/BadRequest"}
          "403": {$ref: "#/components/responses/Forbidden"}
          "429": {$ref: "#/components/responses/Busy"}

  /openapi.json:
    get:
      operationId: getOpenApi
      summary: This document
      tags: [daemon]
      security: []
      responses:
        "200":
          description: OpenAPI 3.0.
          content: {application/json: {schema: {type: object}}}
        <<: *public

  /:
    get:
      operationId: getPanel
      summary: The web panel
      tags: [daemon]
      security: []
      responses:
        "200":
          description: Its page.
          content: {text/html: {schema: {type: string}}}
        <<: *public

  /panel/{file}:
    parameters: [{name: file, in: path, required: true, schema: {type: string}}]
    get:
      operationId: getPanelFile
      summary: A file of the web panel
      description: Their names are not part of the API.
      tags: [daemon]
      security: []
      responses:
        "200":
          description: A script, style sheet or image.
          content: {"*/*": {schema: {type: string}}}
        <<: *public
        "404": {$ref: "#/components/responses/NotFound"}

components:
  securitySchemes:
    bearer: {type: http, scheme: bearer, description: Needed only where tokens are configured.}
    basic: {type: http, scheme: basic, description: "The token as the password, with any name."}
    query: {type: apiKey, in: query, name: token}

  parameters:
    id: {name: id, in: path, required: true, schema: {type: string}}
    name:
      name: name
      in: path
      required: true
      description: A control of the projector's model.
      schema: {type: string}
      example: brightness
    wait:
      name: wait
      in: query
      description: >-
        How long the answer may wait for the operation to end. 2s by default, up to 5m. The request
        holds its connection meanwhile, even if the client hangs up. If the daemon stops, and can
        resume the operation at its next start, the answer is 202.
      schema: *duration
    deadline:
      name: deadline
      in: query
      description: A request that arrives after this time fails as `cancelled`, and does nothing.
      schema: {type: string, format: date-time}
    keep_mutes:
      name: keep_mutes
      in: query
      description: Keeps on a mute that the write does not name, whatever the make would do.
      schema: {type: boolean}
    settings:
      name: settings
      in: query
      required: true
      description: A parameter for each control. An action takes `true`. `_` is ignored.
      style: form
      explode: true
      schema: {type: object, additionalProperties: {type: string}}
      example: {power: "on", input: input2}

  requestBodies:
    Settings:
      required: true
      content:
        application/json:
          schema:
            type: object
            minProperties: 1
            additionalProperties:
              anyOf: [*value, &arguments {$ref: "#/components/schemas/Arguments"}]
          example: {power: "on", input: input2, video_mute: false}
        application/x-www-form-urlencoded:
          schema: {type: object, additionalProperties: {type: string}}
    Arguments:
      description: An action needs no body.
      content:
        application/json: {schema: *arguments, example: {value: 32}}
        application/x-www-form-urlencoded: {schema: *arguments}

  responses:
    Done:
      description: The operation is done.
      content: {application/json: {schema: *operation}}
    Pending:
      description: The operation was accepted, and goes on.
      headers:
        Location: {description: Where to follow it., required: true, schema: {type: string}}
      content: {application/json: {schema: *operation}}
    Failed:
      description: The request was refused, or its operation did not succeed. Both have `error`.
      content:
        application/json:
          schema:
            oneOf: [&refusal {$ref: "#/components/schemas/Refusal"}, *operation]
    BadRequest:
      description: "`bad_request` or `invalid_value`: the message says what is expected."
      content: &refused {application/json: {schema: *refusal}}
    Unauthorized:
      description: "`unauthorized`: the token is missing, unknown or expired."
      headers:
        WWW-Authenticate: {required: true, schema: {type: string}}
      content: *refused
    Forbidden:
      description: >-
        `forbidden`: the role is too low; the address, origin or host is not allowed; or writes by
        GET are off. Behind a proxy that rewrites Host, `http.cors_origins` must list the public
        origin.
      content: *refused
    NotFound:
      description: "`not_found`: no such id. `unsupported`: the model or port cannot do that."
      content: *refused
    WrongState:
      description: "`wrong_state`: not in the projector's present state."
      content: *refused
    Busy:
      description: "`busy`: too many connections, or too much waits for the port."
      content: *refused
    Rejected:
      description: >-
        `rejected`: the projector refused. `unexpected_reply`: it answered with something that
        its model lacks.
      content: *refused
    PortDown:
      description: "`port_down`: the device is not open."
      content: *refused
    NoReply:
      description: "`no_reply`: the projector is silent."
      content: *refused

  schemas:
    Duration: {type: string, description: "A number and ms, s, m, h or d.", example: 30s}
    Frame:
      type: string
      description: Bytes of the line without CR, each as the character of its number. ACK is U+0006.
    Value:
      description: A control's value, of the type that its Control gives.
      anyOf:
        - {type: boolean}
        - {type: integer}
        - {type: string}
        - {type: object, additionalProperties: true}
        - {type: array, items: {}}

    Arguments:
      type: object
      additionalProperties: false
      description: "`step` stands alone, and `repeat` and `hold_ms` exclude each other."
      properties:
        value: *value
        step: {type: integer, minimum: -100, maximum: 100, description: "So many steps, but not 0."}
        repeat: {type: integer, minimum: 1, maximum: 100}
        hold_ms: {type: integer, minimum: 1, maximum: 10000}

    Refusal:
      type: object
      additionalProperties: false
      required: [error]
      properties:
        error: {$ref: "#/components/schemas/Error"}

    Error: &error
      type: object
      additionalProperties: false
      required: [code, message]
      properties:
        code:
          type: string
          enum: [bad_request, invalid_value, unauthorized, forbidden, not_found, unsupported,
                 wrong_state, superseded, cancelled, busy, rejected, not_applied, port_down,
                 no_reply, unexpected_reply]
        message: {type: string, description: For people. Its wording may change.}
        device_code: {type: string, description: "The projector's own code, if it refused."}

    Projector:
      type: object
      additionalProperties: false
      description: null means not known.
      required: [id, name, model, port, address, online, offline_reason, hint, power,
                 power_since, status, faults, input, source, video_mute, audio_mute, freeze, signal,
                 temperatures, lamps, assumed, lacks, blind_to, target, silent_since, attention,
                 auto_off_at, serial_number, tags, updated_at]
      properties:
        id: {type: string}
        name: {type: string}
        model: {type: string}
        port: {type: string}
        address: {type: integer, nullable: true, minimum: 1, maximum: 999}
        online: {type: boolean}
        offline_reason:
          type: string
          nullable: true
          enum: [connecting, port_down, no_reply, null]
        hint:
          type: string
          nullable: true
          description: The likeliest cause, for people, when it is offline or ignores power on.
        power: &power {type: string, enum: ["off", warming, "on", cooling, unknown]}
        power_since: {<<: *time, nullable: true, description: "When `power` changed, if the daemon saw that."}
        status:
          type: object
          nullable: true
          additionalProperties: false
          description: The projector's own status code, and its meaning.
          required: [code, name]
          properties: {code: {type: string}, name: {type: string}}
        faults:
          type: array
          items:
            type: string
            enum: [power, temperature, lamp, filter, shutter, fan, cover, other]
        input: {type: string, nullable: true}
        source: {type: string, nullable: true}
        video_mute: &maybe {type: boolean, nullable: true}
        audio_mute: *maybe
        freeze: *maybe
        signal: *maybe
        temperatures: {type: array, items: {$ref: "#/components/schemas/Temperature"}}
        lamps: {type: array, items: {$ref: "#/components/schemas/Lamp"}}
        assumed:
          type: array
          items: {type: string}
          description: The members whose values follow from what was sent, and were not read.
        lacks:
          type: array
          items: {type: string}
          description: The controls of its model that this unit has refused as unknown.
        blind_to:
          type: array
          items: {type: string, enum: [faults, lamps, temperatures, signal]}
          description: What its model cannot ask for, or this unit refuses to tell.
        target:
          type: object
          additionalProperties: *value
          description: What pending operations have yet to set.
        silent_since:
          <<: *time
          nullable: true
          description: >-
            The first status read that has gone unanswered since the last answer. While it is set,
            the other members may be out of date.
        lamp_limit: {type: integer, description: In hours. Present only where it is configured.}
        serial_number: {type: string, nullable: true, description: Null while it is not known.}
        tags: *tags
        maintenance: {type: string, description: The reason. Present only where it is configured.}
        attention:
          type: array
          items:
            type: string
            enum: [offline, fault, lamp_limit, temperature, sensor, unknown_status, ignores_power_on]
          description: |
            Why someone should look at it. Empty if there is no reason.

            - `offline`: it does not answer, or its port is down.
            - `fault`: it reports one of the `faults`.
            - `lamp_limit`: a lamp is past the `lamp_limit`.
            - `temperature`: a sensor warns of heat.
            - `sensor`: a sensor has failed.
            - `unknown_status`: its status does not tell whether it is on.
            - `ignores_power_on`: it answers, but stays off when it is switched on.
        auto_off_at: {<<: *time, nullable: true, description: When it is switched off if left alone.}
        updated_at: {<<: *time, nullable: true, description: The time of the last reading.}

    Temperature:
      type: object
      additionalProperties: false
      required: [celsius, state]
      properties:
        celsius: {type: number, nullable: true}
        state: {type: string, enum: [ok, warning, critical, error, unknown]}

    Lamp:
      type: object
      additionalProperties: false
      required: [hours, lit]
      properties:
        hours: {type: integer, minimum: 0}
        lit: *maybe
        or_more: {type: boolean, description: "Present, and true, if the counter is at its limit."}

    Group:
      type: object
      additionalProperties: false
      required: [id, name, members, online, power, projectors]
      properties:
        id: {type: string}
        name: {type: string}
        members: &names {type: array, items: {type: string}}
        online: {type: boolean, description: Whether all members are.}
        power: {type: string, enum: ["off", warming, "on", cooling, unknown, mixed]}
        projectors: *projectors

    Scene:
      type: object
      additionalProperties: false
      required: [id, name, set]
      properties:
        id: {type: string}
        name: {type: string}
        set: &set_by_projector
          type: object
          additionalProperties: {type: object, additionalProperties: *value}
          description: The values by projector id, with groups and labels resolved.
        per_room:
          type: boolean
          description: Present if true. A token with `projectors` then sees and runs only its part.

    Schedule:
      type: object
      additionalProperties: false
      required: [id, at, days, except, scene, set, next, last]
      properties:
        id: {type: string}
        at: {type: string, description: In the daemon's local time., example: "22:30"}
        days: {type: array, items: {type: string, enum: [mon, tue, wed, thu, fri, sat, sun]}}
        except: {<<: *names, description: "Dates, and ranges with two dots between their ends."}
        dates: {<<: *names, description: "Likewise. Only if the schedule is limited to some dates."}
        unless_used_within: &unless_used {type: string, description: Only if it is set., example: 20m}
        scene: {type: string, nullable: true}
        set: *set_by_projector
        next: {<<: *time, nullable: true, description: Null if never or if the clock is not set.}
        last: &last_run
          type: object
          nullable: true
          additionalProperties: false
          required: [at, state, operation]
          properties:
            at: {<<: *time, description: When it was due.}
            state:
              type: string
              enum: [pending, done, failed, superseded, cancelled, missed, postponed]
              description: It is `postponed` while all the run's projectors are in use.
            operation: {type: string, nullable: true}

    Calendar:
      type: object
      additionalProperties: false
      required: [id, location, start, end, last, fetch, bookings]
      properties:
        id: {type: string}
        location: {type: string, nullable: true}
        start:
          type: object
          nullable: true
          additionalProperties: false
          required: [before, scene, set]
          properties:
            before: {type: string, example: 5m}
            scene: {type: string, nullable: true}
            set: *set_by_projector
        end:
          type: object
          nullable: true
          additionalProperties: false
          required: [after, scene, set]
          properties:
            after: {type: string, example: 10m}
            scene: {type: string, nullable: true}
            set: *set_by_projector
            unless_used_within: *unless_used
        last: *last_run
        fetch:
          type: object
          nullable: true
          description: The last fetch of the feed since the daemon started.
          additionalProperties: false
          required: [at, error, good_at]
          properties:
            at: *time
            error:
              type: string
              nullable: true
              description: A token that is limited to some projectors is not told the cause.
            good_at: {<<: *time, nullable: true, description: When the last good fetch was.}
        bookings:
          type: array
          description: The next ten within about a week, including one that is under way.
          items:
            type: object
            additionalProperties: false
            required: [start, end]
            properties: {start: *time, end: *time}

    Backup:
      type: object
      additionalProperties: false
      required: [model, settings]
      properties:
        model: {type: string}
        input: {type: string, description: The input at the time if known. A restore ignores it.}
        settings: {type: object, additionalProperties: *value}
        skipped:
          type: object
          additionalProperties: {type: string}
          description: Why each setting that is missing could not be had. A restore ignores it.

    Progress:
      type: object
      additionalProperties: false
      required: [done, total]
      properties:
        done: {type: integer}
        total: {type: integer, description: That of a restore may grow.}

    Operation:
      type: object
      additionalProperties: false
      description: It has `projector`, or `members` and a `group`, `scene`, `schedule` or `calendar`.
      required: [id, state, waiting_for, verified, error, values, created_at]
      properties:
        id: {type: string, description: Decimal digits. No id is ever used again.}
        projector: {type: string}
        group: {type: string}
        scene: {type: string}
        schedule: {type: string}
        calendar: {type: string}
        state: {type: string, enum: [pending, done, failed, superseded, cancelled]}
        waiting_for:
          type: string
          nullable: true
          enum: [queue, read_back, input_switch, projector, hold, warm_up, cooling, power_lock,
                 null]
          description: |
            What a pending operation waits for.

            - `queue`: its turn on the line.
            - `read_back`: the reading that confirms a value.
            - `input_switch`: the end of the seconds after an input switch.
            - `projector`: a projector that said "later", or may not be ready.
            - `hold`: the end of a hold.
            - `warm_up`, `cooling`: the projector to warm up or cool down.
            - `power_lock`: the pause that some models demand between power commands.
        verified: {type: boolean, description: Whether every value was read back.}
        error: {<<: *error, nullable: true}
        values:
          type: object
          additionalProperties: true
          description: What was asked for, by control, with any PIN masked. A scene's is by projector.
        created_at: {type: string, format: date-time}
        members: {type: object, additionalProperties: *operation, description: By projector id.}
        progress: *progress
        changed: {<<: *names, description: The settings that a restore has written.}
        not_set: {type: object, additionalProperties: *error, description: Those that it could not.}

    Activity:
      type: object
      additionalProperties: false
      description: >-
        An entry takes the repeats that come within ten minutes of each other, for up to a day. Of
        a series of writes that keeps coming, the first three rounds are listed in full. If a raw
        command is unknown and has four or more digits, each is shown as `*`, as it may be a PIN.
      required: [id, at, projector, kind, sender, values, state]
      properties:
        id: {type: integer, format: int64}
        at: *time
        projector: {type: string}
        kind: {type: string, enum: [write, power, input, fault, contact, gap, lamp, replaced]}
        sender: {type: string, nullable: true, description: Null if no client asked for it.}
        values: {type: object, description: "What was written, the state's changed members, or the old and new lamp or unit."}
        state: {type: string, nullable: true, description: How a write ended.}
        operation: {type: string, description: The id of the write's operation.}
        scene: {type: string, description: The id of the scene that the write was part of.}
        error: *error
        count: {type: integer, minimum: 2, description: "How often it came, if it was repeated."}
        last_at: {<<: *time, description: The last of those times.}
        gap_since:
          <<: *time
          description: >-
            It happened unseen, between this time and `at`. After a crash, this is the time of the
            daemon's last write to the database.

    Snapshot:
      type: object
      additionalProperties: false
      required: [projectors, groups, input_labels, operations]
      properties:
        projectors: *projectors
        groups:
          type: array
          items:
            type: object
            additionalProperties: false
            required: [id, name, members]
            properties: {id: {type: string}, name: {type: string}, members: *names}
        input_labels:
          type: object
          additionalProperties: {type: object, additionalProperties: {type: string}}
          description: The labels of inputs, by projector id.
        operations: {type: array, items: *operation, description: Those that are pending.}

    ModelSummary:
      type: object
      additionalProperties: false
      required: [id, manufacturer, name, protocol, baud, addressable, grade]
      properties: &summary
        id: {type: string}
        manufacturer: {type: string}
        name: {type: string}
        protocol: {type: string, description: "The name of its protocol, such as `sanyo-basic` or `nec`."}
        baud: {type: integer}
        addressable: {type: boolean}
        grade:
          type: string
          nullable: true
          enum: [specification, drivers, hardware, null]
          description: What the model is known from. No built-in one has been tried on hardware.

    Model:
      type: object
      additionalProperties: false
      required: [id, manufacturer, name, protocol, baud, addressable, grade, timing, controls]
      properties:
        <<: *summary
        timing: {type: object, additionalProperties: *duration}
        controls: *controls

    Type:
      type: object
      additionalProperties: false
      required: [type]
      properties: &type
        type:
          type: string
          enum: [action, boolean, enum, integer, object, list, text, pin, temperature, status]
        values: {<<: *names, description: "What an enum takes, or gives if it is read-only."}
        read_values: {<<: *names, description: Those that can only be read.}
        open:
          type: string
          enum: [read, both]
          description: Whether names that are not listed may be read, or written too.
        min: {type: integer}
        max: {type: integer}
        multiple_of: {type: integer}
        unit: {type: string}
        item: {$ref: "#/components/schemas/Type"}
        fields: {type: object, additionalProperties: {$ref: "#/components/schemas/Type"}}
        main: {type: string, description: The field that a bare value sets.}
        default: {type: string, description: What a field is when it is left out.}

    Control:
      type: object
      additionalProperties: false
      required: [type, category, description, read, write, step, hold, momentary, admin, confirm,
                 backup, room, ignored_while_muted, wire]
      properties:
        <<: *type
        category: {type: string}
        description: {type: string}
        read: {type: boolean}
        write: {type: boolean}
        step: {type: boolean, description: Whether it takes `step`.}
        hold: {type: boolean, description: Whether it takes `hold_ms`.}
        momentary: {type: boolean, description: "A write is an event, and takes `repeat`."}
        admin: {type: boolean, description: Writing needs the admin role.}
        confirm: {type: boolean, description: A person should be asked before it is written.}
        backup: {type: boolean, description: A backup holds it.}
        room: {type: boolean, description: The room role may write it.}
        ignored_while_muted:
          type: boolean
          description: While the picture is muted, a write needs `video_mute` beside it.
        requires:
          type: object
          additionalProperties: {type: array, items: *value}
          description: Values that other controls must have for a write to work.
        wire: {<<: *names, description: The commands that it uses.}

    Port:
      type: object
      additionalProperties: false
      required: [id, device, baud, parity, stop_bits, open, error, projectors, queue, counters]
      properties:
        id: {type: string}
        device: {type: string}
        baud: {type: integer, description: 0 for a network projector.}
        parity: {type: string, nullable: true, enum: [none, even, odd, null]}
        stop_bits: {type: integer, nullable: true, enum: [1, 2, null]}
        open: {type: boolean}
        error: {type: string, nullable: true, description: Why it is not open.}
        projectors: *names
        queue: {<<: *count, description: "Operations, reads and raw frames that have not ended."}
        counters:
          type: object
          additionalProperties: false
          required: [sent, replies, timeouts, strays, voided, shared, opens]
          description: They start again when a reload changes the port's device or baud rate.
          properties:
            sent: *count
            replies: *count
            timeouts: *count
            strays: {<<: *count, description: Frames that came unasked or misshapen.}
            voided: {<<: *count, description: Exchanges that drew two replies.}
            shared: {<<: *count, description: Reads answered by another's exchange.}
            opens: *count

    TraceEntry:
      type: object
      additionalProperties: false
      required: [number, time, kind, frame, sender]
      properties:
        number: *count
        time: *time
        kind: {type: string, enum: [sent, received, stray, timeout]}
        frame: *frame
        sender: {type: string, nullable: true, example: http 192.0.2.7 lectern}

    SimulatorReport:
      type: object
      additionalProperties: false
      required: [frames, breaches, last_breaches, ignored, last_ignored, units]
      properties:
        frames: *count
        breaches: {<<: *count, description: Frames that broke the specification's timing.}
        last_breaches: *names
        ignored: {<<: *count, description: Commands that were not carried out.}
        last_ignored: *names
        units:
          type: array
          items:
            type: object
            additionalProperties: false
            required: [address, model, power, status, values, events]
            properties:
              address: {type: integer}
              model: {type: string}
              power: *power
              status: {type: string}
              values: {type: object, additionalProperties: *value}
              events: {type: object, additionalProperties: *count}
