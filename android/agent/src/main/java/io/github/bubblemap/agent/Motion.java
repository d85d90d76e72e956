package io.github.bubblemap.agent;

import android.content.Context;
import android.hardware.Sensor;
import android.hardware.SensorEvent;
import android.hardware.SensorEventListener;
import android.hardware.SensorManager;
import android.hardware.TriggerEvent;
import android.hardware.TriggerEventListener;
import android.os.Handler;
import android.os.HandlerThread;
import android.os.Looper;
import android.os.PowerManager;
import io.github.bubblemap.core.Client;
import java.util.HashMap;
import java.util.Map;

/**
 * Runs the motion sensors while the phone is in use or carried, and the advice on sampling wants them. A phone counts as
 * carried for a minute after its low-power detector of significant motion last fired. Context is taken at the same times.
 */
final class Motion extends TriggerEventListener implements SensorEventListener {
  private static final long CARRIED_MILLIS = 60_000;

  /** The last cycle's upload follows the last sample by up to this long. */
  private static final long UPLOAD_MILLIS = 25_000;

  private static final Map<Integer, io.github.bubblemap.core.Sensor> CHANNELS = new HashMap<>();

  static {
    CHANNELS.put(Sensor.TYPE_ACCELEROMETER, io.github.bubblemap.core.Sensor.ACCEL);
    CHANNELS.put(Sensor.TYPE_GYROSCOPE, io.github.bubblemap.core.Sensor.GYRO);
  }

  private final Client client;
  private final Surroundings surroundings;
  private final SensorManager sensors;
  private final Sensor detector;
  private final PowerManager.WakeLock awake;
  private final HandlerThread thread = new HandlerThread("bubblemap-motion");
  private final Handler main = new Handler(Looper.getMainLooper());

  private boolean wanted;
  private boolean inUse;
  private boolean carried;
  private boolean running;
  private boolean closed;

  private final Runnable putDown = new Runnable() {
    @Override
    public void run() {
      carried = false;
      update();
    }
  };

  Motion(Context context, Client client, Surroundings surroundings) {
    this.client = client;
    this.surroundings = surroundings;
    sensors = context.getSystemService(SensorManager.class);
    detector = sensors.getDefaultSensor(Sensor.TYPE_SIGNIFICANT_MOTION);
    awake = context.getSystemService(PowerManager.class).newWakeLock(PowerManager.PARTIAL_WAKE_LOCK, "bubblemap:carried");
    awake.setReferenceCounted(false);
    thread.start();
    if (detector != null) {
      sensors.requestTriggerSensor(this, detector);
    }
  }

  void setWanted(boolean now) {
    wanted = now;
    update();
  }

  void setInUse(boolean now) {
    inUse = now;
    update();
  }

  void close() {
    closed = true;
    update();
    if (detector != null) {
      sensors.cancelTriggerSensor(this, detector);
    }
    main.removeCallbacks(putDown);
    awake.release();
    thread.quit();
  }

  /** The sensors lose their samples while the processor sleeps, so it is kept awake. */
  @Override
  public void onTrigger(TriggerEvent event) {
    if (closed) {
      return;
    }
    awake.acquire(CARRIED_MILLIS + UPLOAD_MILLIS);
    carried = true;
    main.removeCallbacks(putDown);
    main.postDelayed(putDown, CARRIED_MILLIS);
    sensors.requestTriggerSensor(this, detector);
    update();
  }

  /** Runs on the sensors' own thread. */
  @Override
  public void onSensorChanged(SensorEvent event) {
    client.motion(CHANNELS.get(event.sensor.getType()), event.timestamp, event.values[0], event.values[1], event.values[2]);
  }

  @Override
  public void onAccuracyChanged(Sensor sensor, int accuracy) {}

  void update() {
    boolean active = !closed && (inUse || carried);
    surroundings.refresh(active);
    boolean run = active && wanted;
    if (run == running) {
      return;
    }
    running = run;
    if (!run) {
      sensors.unregisterListener(this);
      return;
    }
    Handler handler = new Handler(thread.getLooper());
    for (int type : CHANNELS.keySet()) {
      Sensor sensor = sensors.getDefaultSensor(type);
      if (sensor != null) {
        sensors.registerListener(this, sensor, Client.SAMPLING_PERIOD_MICROS, Client.MAX_REPORT_LATENCY_MICROS, handler);
      }
    }
  }
}
