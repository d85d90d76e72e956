package io.github.bubblemap.agent;

import android.Manifest;
import android.content.Context;
import android.content.pm.PackageManager;
import android.location.Location;
import android.location.LocationListener;
import android.location.LocationManager;
import android.os.BatteryManager;
import android.os.Bundle;
import android.os.Looper;
import android.os.SystemClock;
import io.github.bubblemap.core.Client;

/** Gives the context scheme the battery's charge and, if that is granted, the approximate location. */
final class Surroundings implements LocationListener {
  private static final long PERIOD_MILLIS = 5 * 60_000;

  private final Context context;
  private final Client client;
  private final LocationManager locations;
  private boolean locating;
  private long nextBattery;

  Surroundings(Context context, Client client) {
    this.context = context;
    this.client = client;
    locations = context.getSystemService(LocationManager.class);
  }

  /** The agent is never the app in front, so it needs the location at all times. */
  boolean mayLocate() {
    return isGranted(Manifest.permission.ACCESS_COARSE_LOCATION) && isGranted(Manifest.permission.ACCESS_BACKGROUND_LOCATION);
  }

  /** Takes context only while the phone is in use or carried. */
  void refresh(boolean active) {
    boolean locate = active && mayLocate() && locations.isProviderEnabled(LocationManager.NETWORK_PROVIDER);
    if (locating && !locate) {
      locations.removeUpdates(this);
    } else if (locate && !locating) {
      locations.requestLocationUpdates(LocationManager.NETWORK_PROVIDER, PERIOD_MILLIS, 0, this, Looper.getMainLooper());
    }
    locating = locate;
    if (active && SystemClock.elapsedRealtime() >= nextBattery) {
      nextBattery = SystemClock.elapsedRealtime() + PERIOD_MILLIS;
      BatteryManager battery = context.getSystemService(BatteryManager.class);
      int percent = battery.getIntProperty(BatteryManager.BATTERY_PROPERTY_CAPACITY);
      if (percent > 0 && percent <= 100) {
        client.battery(percent / 100.0, battery.isCharging());
      }
    }
  }

  @Override
  public void onLocationChanged(Location fix) {
    client.location(fix.getElapsedRealtimeNanos(), fix.getLatitude(), fix.getLongitude(), fix.getAccuracy());
  }

  // Android 10 has no default for these three.

  @Override
  public void onProviderEnabled(String provider) {}

  @Override
  public void onProviderDisabled(String provider) {}

  @Override
  @SuppressWarnings("deprecation")
  public void onStatusChanged(String provider, int status, Bundle extras) {}

  private boolean isGranted(String permission) {
    return context.checkSelfPermission(permission) == PackageManager.PERMISSION_GRANTED;
  }
}
