openapi: 3.1.0
info:
  title: BubbleMap
  version: "1"
  description: |
    The operators' API, and the routes for devices. An id in a path is percent-encoded.
    `x-role` is the role that an API token needs; an admin may do everything. With no tokens
    configured the service listens on loopback only, and needs none.
    An unknown or repeated query parameter, or an unknown field in a body, is ignored and named:
    under `warnings` if the answer is a JSON object or an empty 202, and the first few in
    `BubbleMap-Warning` headers, each a quoted string.
    The Shared Signals routes are described by that standard and by /.well-known/ssf-configuration.
  license: {name: Apache-2.0, identifier: Apache-2.0}
security: [{api: []}]
paths:
  /v1/fleet:
    get:
      operationId: getFleet
      summary: Count the fleet by level and by status
      x-role: read
      responses:
        "200": {description: The counts, content: {application/json: {schema: {$ref: "#/components/schemas/Fleet"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/devices:
    get:
      operationId: findDevices
      summary: List and search devices, in order of user and device
      x-role: read
      parameters:
        - {name: search, in: query, description: "A part of either id, in any case", schema: {type: string}}
        - {name: level, in: query, schema: {type: integer, minimum: 1}}
        - name: status
          in: query
          description: Any of these, with commas between
          explode: false
          schema: {type: array, items: {$ref: "#/components/schemas/Status"}}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}
        - {name: after, in: query, description: The next of the page before, schema: {type: string}}
      responses:
        "200": {description: A page, content: {application/json: {schema: {$ref: "#/components/schemas/Page"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/device:
    get:
      operationId: getDeviceByQuery
      summary: One device, for ids such as ".." that a client would fold out of a path
      x-role: read
      parameters:
        - {name: user, in: query, required: true, schema: {type: string}}
        - {name: device, in: query, required: true, schema: {type: string}}
      responses: &detail
        "200": {description: The device, content: {application/json: {schema: {$ref: "#/components/schemas/Detail"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/users/{user}/devices/{device}:
    parameters: &device [{$ref: "#/components/parameters/User"}, {$ref: "#/components/parameters/Device"}]
    get: {operationId: getDevice, summary: "One device, with its models and recent history", x-role: read, responses: *detail}
  /v1/users/{user}/devices/{device}/reset:
    parameters: *device
    post:
      operationId: resetDevice
      summary: Unlock the device, and restore its initial bubbles
      x-role: admin
      parameters: &reason
        - &why {name: reason, in: query, description: "For the audit topic. One in the body wins, and stays out of proxies' logs", schema: {$ref: "#/components/schemas/Reason"}}
      requestBody: &reasoned
        content: {application/json: {schema: {type: object, properties: {reason: {$ref: "#/components/schemas/Reason"}}}}}
      responses: &accepted
        "202": {description: It is audited and will take effect}
        default: {$ref: "#/components/responses/Error"}
  /v1/users/{user}/devices/{device}/lock:
    parameters: *device
    post: {operationId: lockDevice, summary: "Lock the device, so that no credential opens it", x-role: admin, parameters: *reason, requestBody: *reasoned, responses: *accepted}
  /v1/users/{user}/devices/{device}/unlock:
    parameters: *device
    post: {operationId: unlockDevice, summary: "Open any lock, and leave enrolment alone", x-role: admin, parameters: *reason, requestBody: *reasoned, responses: *accepted}
  /v1/users/{user}/devices/{device}/approve:
    parameters: *device
    post: {operationId: approveDevice, summary: Let a new device begin to enrol, x-role: admin, parameters: *reason, requestBody: *reasoned, responses: *accepted}
  /v1/users/{user}/devices/{device}/retrain:
    parameters: *device
    post: {operationId: retrainDevice, summary: Train the model again from its stored sample, x-role: admin, parameters: *reason, requestBody: *reasoned, responses: *accepted}
  /v1/users/{user}/devices/{device}/rollback:
    parameters: *device
    post: {operationId: rollBackDevice, summary: Put the previous model back in force, x-role: admin, parameters: *reason, requestBody: *reasoned, responses: *accepted}
  /v1/users/{user}/devices/{device}/pause:
    parameters: *device
    post:
      operationId: pauseDevice
      summary: Ignore the device's scores for a while
      x-role: admin
      parameters: *reason
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [seconds]
              properties: {seconds: {type: integer, minimum: 0, maximum: 604800, description: 0 ends a pause}, reason: {$ref: "#/components/schemas/Reason"}}
      responses: *accepted
  /v1/users/{user}/devices/{device}/tokens:
    parameters: *device
    post:
      operationId: issueToken
      summary: Issue a token with which the device uploads
      x-role: admin
      parameters: *reason
      requestBody:
        content:
          application/json:
            schema: {type: object, properties: {credentials: {type: boolean, description: Let it report passcodes and PINs}, reason: {$ref: "#/components/schemas/Reason"}}}
      responses:
        "201": {description: "The token, which is shown only once", content: {application/json: {schema: {$ref: "#/components/schemas/Token"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/links:
    post:
      operationId: link
      summary: Say what MDMs and receivers call each device and user
      description: >-
        The columns are user and device, and any of email, serial and one named after each destination. An empty cell
        leaves a link as it is, and "-" removes it. If any line is bad, nothing is linked.
      x-role: admin
      parameters: *reason
      requestBody:
        required: true
        content: {text/csv: {schema: {type: string}, example: "user,device,email\nalice,phone,alice@example.com\n"}}
      responses:
        "200":
          description: The links are stored
          content:
            application/json:
              schema:
                type: object
                required: [rows, changed]
                properties:
                  rows: {type: integer}
                  changed: {type: integer}
                  unknown_devices: {type: integer, description: Rows about devices that have not been heard from}
                  first_unknown: {type: string}
                  ignored_columns: {type: array, items: {type: string}}
        default: {$ref: "#/components/responses/Error"}
  /v1/mdm/{name}/results:
    post:
      operationId: takeResult
      summary: NanoMDM's webhook, which brings phones' answers
      security: []
      parameters:
        - {name: name, in: path, required: true, schema: {type: string}}
        - {name: X-Hmac-Signature, in: header, required: true, description: The body's HMAC-SHA256 in base64, schema: {type: string}}
      requestBody: {required: true, content: {application/json: {schema: {type: object}}}}
      responses:
        "200": {description: "It is stored, or is about none of our commands"}
        default: {$ref: "#/components/responses/Error"}
  /v1/tokens/{id}:
    delete:
      operationId: revokeToken
      summary: Revoke a device's token
      x-role: admin
      parameters: [{name: id, in: path, required: true, schema: {type: string}}, *why]
      responses:
        "204": {description: It stops working within two seconds}
        default: {$ref: "#/components/responses/Error"}
  /v1/secrets:
    post:
      operationId: createSecret
      summary: Create an enrolment secret, which agents exchange for their tokens
      x-role: admin
      parameters: *reason
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                seconds: {type: integer, minimum: 1, maximum: 31622400, default: 604800, description: Until it expires}
                uses: {type: integer, minimum: 1, default: 100}
                user: {type: string, default: "*", description: "Whose devices may enrol. * stands for any text"}
                reason: {$ref: "#/components/schemas/Reason"}
      responses:
        "201": {description: "The secret, which is shown only once", content: {application/json: {schema: {$ref: "#/components/schemas/Secret", required: [secret]}}}}
        default: {$ref: "#/components/responses/Error"}
    get:
      operationId: listSecrets
      summary: List the enrolment secrets' terms, oldest first
      x-role: read
      responses:
        "200": {description: The terms, content: {application/json: {schema: {$ref: "#/components/schemas/Secrets"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/secrets/{id}:
    delete:
      operationId: revokeSecret
      summary: Revoke an enrolment secret
      x-role: admin
      parameters: [{name: id, in: path, required: true, schema: {type: string}}, *why]
      responses:
        "204": {description: It admits no more devices. The tokens that it gave go on working}
        default: {$ref: "#/components/responses/Error"}
  /v1/users/{user}/devices/{device}/allow-enrolment:
    parameters: *device
    post:
      operationId: allowEnrolment
      summary: Let a device use a secret once, although its token was revoked or it is locked
      x-role: admin
      parameters: *reason
      requestBody: *reasoned
      responses:
        "204": {description: It may enrol}
        default: {$ref: "#/components/responses/Error"}
  /v1/users/{user}/export:
    parameters: [{$ref: "#/components/parameters/User"}]
    get:
      operationId: exportUser
      summary: All that is stored of the user
      x-role: admin
      parameters: *reason
      responses:
        "200": {description: The data, content: {application/json: {schema: {$ref: "#/components/schemas/Export"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/users/{user}:
    parameters: [{$ref: "#/components/parameters/User"}]
    delete: {operationId: eraseUser, summary: "Erase the user, and retrain the models that hold their rows", x-role: admin, parameters: *reason, responses: *accepted}
  /v1/redeliver:
    post:
      operationId: redeliver
      summary: Send undelivered events again, unless they have been overtaken
      x-role: admin
      parameters: [{name: destination, in: query, description: "Only this one, such as webhook-mdm", schema: {type: string}}, *why]
      requestBody: *reasoned
      responses:
        "202": {description: The workers will send them, content: {application/json: {schema: {type: object, properties: {found: {type: integer}}}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/breaker/release:
    post: {operationId: releaseBreaker, summary: Close the breaker and deliver the locks held back, x-role: admin, parameters: *reason, requestBody: *reasoned, responses: *accepted}
  /v1/breaker/discard:
    post: {operationId: discardBreaker, summary: Close the breaker and drop the locks held back, x-role: admin, parameters: *reason, requestBody: *reasoned, responses: *accepted}

  /v1/telemetry:
    post:
      operationId: upload
      summary: Upload one batch, gzipped if Content-Encoding says so
      security: &phone [{device: []}]
      requestBody:
        required: true
        content:
          application/json: {schema: {type: object, description: See event/schema/telemetry.json}}
          application/x-protobuf: {schema: {description: See event/schema/telemetry.proto}}
      responses:
        "202": {description: The broker has it, content: {application/json: {schema: {$ref: "#/components/schemas/Receipt"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/sensor-logger:
    post:
      operationId: uploadSensorLogger
      summary: Take a push from the Sensor Logger app
      security: *phone
      parameters: [{name: platform, in: query, schema: {enum: [android, ios, standard]}}]
      responses:
        "200": {description: The broker has what could be used, content: {application/json: {schema: {$ref: "#/components/schemas/Receipt"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/owntracks:
    post:
      operationId: uploadOwnTracks
      summary: Take a message from the OwnTracks app
      security: *phone
      responses:
        "200":
          description: The broker has what could be used. The body is the empty list that the app expects
          headers: {BubbleMap-Warning: {description: "What was left out, which is logged too", schema: {type: string}}}
          content: {application/json: {schema: {type: array, maxItems: 0}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/phone/status:
    get:
      operationId: getOwnStatus
      summary: "The calling device's level, enrolment and sampling advice, and the server's time"
      security: *phone
      parameters:
        - {name: after, in: query, description: The sequence that the device knows, schema: {type: integer, minimum: 0}}
        - {name: wait, in: query, description: Seconds for which to hold the request while the sequence equals after, schema: {type: integer, minimum: 0, maximum: 50, default: 0}}
      responses:
        "200": {description: "The status, changed or not", content: {application/json: {schema: {$ref: "#/components/schemas/OwnStatus"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/enrol:
    post:
      operationId: enrol
      summary: Exchange an enrolment secret for the device's token, which may report credentials
      security: []
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [secret, user, device]
              properties:
                secret: {type: string}
                user: {type: string}
                device: {type: string}
                attempt: {type: string, minLength: 16, maxLength: 256, description: "Random, and as secret as the token. A retry with the same one gets the same token, and spends no use"}
      responses:
        "201": &issued
          description: The token
          content: {application/json: {schema: {type: object, required: [token], properties: {token: {type: string}}}}}
        "401": {$ref: "#/components/responses/Error", description: "The secret is unknown, expired, used up, revoked or for other users"}
        "409": {$ref: "#/components/responses/Error", description: "The device has a token, had one revoked, or is below full access. No use is spent"}
        default: {$ref: "#/components/responses/Error"}
  /v1/device/app-token:
    post:
      operationId: issueAppToken
      summary: Make a token for an app on the agent's device, in place of that app's earlier one
      description: The caller's token must be one that may report credentials. The new one may not, makes no others, and ends with the caller's.
      security: *phone
      requestBody:
        required: true
        content: {application/json: {schema: {type: object, required: [app], properties: {app: {type: string, pattern: "^[A-Za-z0-9][A-Za-z0-9._-]{0,254}$"}}}}}
      responses:
        "201": *issued
        "409": {$ref: "#/components/responses/Error", description: 32 other apps have a token from this one}
        default: {$ref: "#/components/responses/Error"}
  /v1/phone/passcode:
    post:
      operationId: enterPasscode
      summary: Check the phone page's passcode, and report the outcome as an event
      security: *phone
      requestBody: {required: true, content: {application/json: {schema: {type: object, properties: {passcode: {type: string}}}}}}
      responses:
        "200": {description: The outcome, content: {application/json: {schema: {type: object, properties: {ok: {type: boolean}}}}}}
        default: {$ref: "#/components/responses/Error"}

  /healthz:
    get: {operationId: health, summary: The process is up, security: [], responses: {"200": {description: ok}}}
  /readyz:
    get:
      operationId: readiness
      summary: The worker can do its job
      security: []
      responses: {"200": {description: ready}, "503": {description: "A server is down, or a partition is stalled"}}
  /metrics:
    get: {operationId: metrics, summary: Prometheus metrics, x-role: read, responses: {"200": {description: The metrics}}}
  /debug/pprof/{name}:
    get:
      operationId: profile
      summary: A profile of this worker, for `go tool pprof`
      x-role: admin
      parameters:
        - {name: name, in: path, required: true, schema: {type: string, enum: [profile, heap, allocs, goroutine]}, description: "`profile` is processor time"}
        - {name: seconds, in: query, schema: {type: integer}, description: How long to measure. The default for `profile` is 30}
        - {name: gc, in: query, schema: {type: integer}, description: 1 collects the garbage before `heap`}
        - {name: debug, in: query, schema: {type: integer}, description: 1 or 2 gives text}
      responses: {"200": {description: The profile}, default: {$ref: "#/components/responses/Error"}}

components:
  securitySchemes:
    api: {type: http, scheme: bearer, description: A token from the setting api.tokens}
    device: {type: http, scheme: bearer, description: "From `bubblemap token issue` or /v1/enrol. It may also be a Basic password, or ?token="}
  parameters:
    User: {name: user, in: path, required: true, schema: {type: string}}
    Device: {name: device, in: path, required: true, schema: {type: string}}
  responses:
    Error:
      description: "400, 401, 403, 404, 413, or 429 or 503 with Retry-After"
      content: {application/json: {schema: {type: object, required: [error], properties: {error: {type: string}}}}}
  schemas:
    Time: {type: string, format: date-time}
    Reason: {type: string, maxLength: 1000}
    Status:
      description: Whether the device is being judged. waiting is for an approval, and unscored is in use with no evidence
      enum: [protected, learning, waiting, unscored, faulty, silent, paused]
    Level: {type: object, required: [level, name], properties: {level: {type: integer}, name: {type: string}}}
    Fleet:
      type: object
      required: [devices, learning, silent, levels, statuses, breaker]
      properties:
        devices: {type: integer}
        learning: {type: integer}
        silent: {type: integer}
        levels: {type: array, items: {$ref: "#/components/schemas/Level", properties: {devices: {type: integer}}}}
        statuses:
          type: object
          description: Each device counts under one
          properties: {protected: &count {type: integer}, learning: *count, waiting: *count, unscored: *count, faulty: *count, silent: *count, paused: *count}
        breaker: {type: object, properties: {open: {type: boolean}, changed: {$ref: "#/components/schemas/Time"}}}
    Page:
      type: object
      required: [devices]
      properties:
        devices: {type: array, items: {$ref: "#/components/schemas/Device"}}
        next: {type: string, description: "Absent on the last page. A search looks at 100,000 devices for a page, so one that is short or empty may still have a next"}
    Device:
      type: object
      required: [user, device, level, locked, status, enforce, sequence, enrolment]
      properties:
        user: {type: string}
        device: {type: string}
        level: {$ref: "#/components/schemas/Level"}
        locked: {type: boolean}
        status: {$ref: "#/components/schemas/Status"}
        cause: {type: string, description: "Of a fault, as a word for programs"}
        advice: {type: string, description: "The same for people, with what to do"}
        operator_locked: {type: boolean, description: Only an operator opens it}
        screen: {enum: [locked, unlocked], description: "Absent if it never reports the screen, and so is not locked for going offline"}
        exploded: {type: boolean, description: A passcode will not open it}
        enforce: {type: boolean, description: False in shadow mode}
        sequence: {type: integer, description: Of its latest privilege event}
        score: {type: number}
        alpha: {type: number}
        beta: {type: number}
        joined: {$ref: "#/components/schemas/Time"}
        seen: {$ref: "#/components/schemas/Time", description: On the device's clock}
        silent: {type: boolean}
        paused_until: {$ref: "#/components/schemas/Time"}
        sampling: {enum: [full, thin]}
        enrolment: {type: string, description: "unconfirmed, learning, staged or enrolled"}
        training: {type: boolean}
        model: {type: string}
        schemes:
          type: object
          additionalProperties:
            type: object
            properties: {used: {type: boolean}, cycles: {type: integer}, wanted: {type: integer}, refused: {type: string}}
        error: {type: string, description: Why the user's state cannot be read}
    Detail:
      $ref: "#/components/schemas/Device"
      required: [models, history]
      properties:
        links: {$ref: "#/components/schemas/Names"}
        commands:
          type: array
          description: What MDMs have lately been asked to do, oldest first
          items:
            type: object
            required: [id, destination, device, action, level, event, status, created, updated]
            properties:
              id: {type: string}
              destination: {type: string}
              device: {type: string}
              action: {enum: [lock, restrict, restore]}
              level: {type: integer}
              event: {type: string, description: The id of the event that called for it}
              status: {enum: [pending, unlinked, queued, done, failed, dropped]}
              detail: {type: string}
              created: {$ref: "#/components/schemas/Time"}
              updated: {$ref: "#/components/schemas/Time"}
              target: {type: string, description: The MDM's id of the device}
        models:
          type: array
          description: Oldest first. The last is in force
          items:
            type: object
            properties:
              version: {type: integer}
              id: {type: string}
              since: {$ref: "#/components/schemas/Time"}
              schemes: {type: array, items: {type: string}}
        history:
          type: array
          items:
            type: object
            required: [time, kind, level, alpha, beta]
            properties:
              time: {$ref: "#/components/schemas/Time"}
              kind: {enum: [score, passcode, wrong_passcode, pin, wrong_pin, biometric, reset, lock, unlock, offline, unscored, shadow]}
              level: {type: integer}
              score: {type: number}
              schemes: {type: object, additionalProperties: {type: number}}
              alpha: {type: number}
              beta: {type: number}
              sitting_score: {type: number, description: How likely it is that the phone changed hands during the sitting.}
              comparison: {enum: [model, sitting], description: The comparison that decided the level.}
    Names: {type: object, description: "Ids by destination, and the serial number", additionalProperties: {type: string}}
    Export:
      type: object
      required: [user, devices]
      properties:
        user: {type: string}
        links:
          type: object
          properties:
            email: {type: string}
            user: {$ref: "#/components/schemas/Names"}
            devices: {type: object, additionalProperties: {$ref: "#/components/schemas/Names"}}
        devices:
          type: array
          items:
            $ref: "#/components/schemas/Detail"
            properties:
              device_kind: {type: string}
              sittings:
                description: The summaries that are kept of recent sittings, by what each is for.
                type: object
                properties:
                  current: {type: object, description: The sitting that is going on.}
                  earlier: {type: object, description: The latest one that a credential began.}
                  to_learn: {type: object, description: The part of the current one that the model may learn.}
                  awaiting_confirmation: {type: object, description: An earlier one that the model learns if a later one agrees.}
              features:
                type: array
                items:
                  type: object
                  properties:
                    scheme: {type: string}
                    time: {$ref: "#/components/schemas/Time"}
                    rows: {type: array, items: {type: array, items: {type: number}}}
    Token:
      type: object
      required: [id, token]
      properties:
        id: {type: string}
        token: {type: string}
        user: {type: string}
        device: {type: string}
        credentials: {type: boolean}
        created: {$ref: "#/components/schemas/Time"}
    Secret:
      type: object
      required: [id, user, uses, used, created, expires, revoked]
      properties:
        id: {type: string}
        secret: {type: string}
        user: {type: string}
        uses: {type: integer}
        used: {type: integer}
        created: {$ref: "#/components/schemas/Time"}
        expires: {$ref: "#/components/schemas/Time"}
        revoked: {type: boolean}
    Secrets: {type: object, required: [secrets], properties: {secrets: {type: array, items: {$ref: "#/components/schemas/Secret"}}}}
    OwnStatus:
      type: object
      required: [user, device, level, levels, locked, sequence, enforce, sampling, cycle_ms, now]
      properties:
        user: {type: string}
        device: {type: string}
        level: {$ref: "#/components/schemas/Level"}
        levels: {type: integer}
        locked: {type: boolean}
        exploded: {type: boolean}
        operator_locked: {type: boolean}
        sequence: {type: integer, description: "Of its latest privilege event, or 0"}
        enforce: {type: boolean, description: "False in shadow mode, unless an operator has locked it. An agent must then not act on the level"}
        enrolment: {type: string}
        training: {type: boolean}
        schemes: {type: [object, "null"]}
        sampling: {enum: [full, thin]}
        cycle_ms: {type: integer, description: The length of a cycle}
        sampling_advice:
          type: object
          description: "With thin only. Run the motion sensors while Unix time, modulo cycle_ms, is below on_ms. It lapses after valid_seconds"
          required: [cycle_ms, on_ms, valid_seconds]
          properties: {cycle_ms: {type: integer}, on_ms: {type: integer}, valid_seconds: {type: integer}}
        now: {type: integer, description: The server's time in Unix milliseconds}
    Receipt:
      type: object
      properties: {warnings: {type: array, items: {type: string}, description: "What was left out or ignored, and an empty batch"}}
