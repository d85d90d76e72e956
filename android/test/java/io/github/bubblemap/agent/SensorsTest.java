package io.github.bubblemap.agent;

import static io.github.bubblemap.agent.Phone.await;
import static io.github.bubblemap.agent.Phone.pass;
import static org.junit.Assert.assertEquals;
import static org.junit.Assert.assertFalse;
import static org.junit.Assert.assertTrue;
import static org.robolectric.Shadows.shadowOf;

import android.Manifest;
import android.hardware.Sensor;
import android.hardware.SensorManager;
import android.location.Location;
import android.location.LocationManager;
import android.os.BatteryManager;
import android.os.Bundle;
import android.os.SystemClock;
import java.util.List;
import java.util.Set;
import org.junit.Before;
import org.junit.Rule;
import org.junit.Test;
import org.junit.runner.RunWith;
import org.robolectric.RobolectricTestRunner;
import org.robolectric.shadow.api.Shadow;
import org.robolectric.shadows.SensorBuilder;
import org.robolectric.shadows.SensorEventBuilder;

@RunWith(RobolectricTestRunner.class)
public class SensorsTest {
  @Rule public final Phone phone = new Phone();

  private SensorManager manager;
  private FakeAndroid.Sensors sensors;

  @Before
  public void addSensors() {
    manager = phone.agent.getSystemService(SensorManager.class);
    sensors = Shadow.extract(manager);
    for (int type : List.of(Sensor.TYPE_ACCELEROMETER, Sensor.TYPE_GYROSCOPE, Sensor.TYPE_SIGNIFICANT_MOTION)) {
      sensors.addSensor(SensorBuilder.newBuilder().setType(type).build());
    }
  }

  @Test
  public void motionIsTakenWhileThePhoneIsInUseOrCarried() {
    phone.enrol();
    await(true, this::sampling);
    for (int type : List.of(Sensor.TYPE_ACCELEROMETER, Sensor.TYPE_GYROSCOPE)) {
      Sensor sensor = manager.getDefaultSensor(type);
      sensors.getListeners().get(0).onSensorChanged(SensorEventBuilder.newBuilder(sensor, new float[] {0, 0, 9.8f})
          .setTimestamp(SystemClock.elapsedRealtimeNanos()).build());
    }
    phone.screenOff();
    assertFalse(sampling());
    await(Set.of("accel agent-token", "gyro agent-token"), () -> phone.service.channels);

    sensors.walk();
    pass(50);
    sensors.walk();
    pass(50);
    assertTrue(sampling());
    pass(11);
    assertFalse(sampling());
  }

  @Test
  public void nothingIsTakenOnceTheSetUpIsRemoved() {
    phone.enrol();
    await(true, this::sampling);
    phone.setRestrictions(new Bundle());
    assertFalse(sampling());
  }

  @Test
  public void theLocationIsTakenOnlyIfItIsGranted() {
    var locations = shadowOf(phone.agent.getSystemService(LocationManager.class));
    locations.setLocationEnabled(true);
    locations.setProviderEnabled(LocationManager.NETWORK_PROVIDER, true);
    shadowOf(phone.agent.getSystemService(BatteryManager.class)).setIntProperty(BatteryManager.BATTERY_PROPERTY_CAPACITY, 80);
    phone.enrol();
    assertEquals(List.of(), locations.getLegacyLocationRequests(LocationManager.NETWORK_PROVIDER));

    shadowOf(phone.agent).grantPermissions(Manifest.permission.ACCESS_COARSE_LOCATION, Manifest.permission.ACCESS_BACKGROUND_LOCATION);
    pass(60);
    Location fix = new Location(LocationManager.NETWORK_PROVIDER);
    fix.setElapsedRealtimeNanos(SystemClock.elapsedRealtimeNanos());
    locations.simulateLocation(fix);
    pass(0);
    phone.screenOff();
    await(true, () -> phone.service.events.containsAll(List.of("location", "battery")));
    assertEquals(List.of(), locations.getLegacyLocationRequests(LocationManager.NETWORK_PROVIDER));
  }

  private boolean sampling() {
    return !sensors.getListeners().isEmpty();
  }
}
