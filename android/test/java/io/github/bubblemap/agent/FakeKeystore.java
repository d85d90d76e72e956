package io.github.bubblemap.agent;

import android.os.Build;
import android.os.SystemClock;
import android.security.keystore.KeyGenParameterSpec;
import android.security.keystore.KeyProperties;
import android.security.keystore.UserNotAuthenticatedException;
import java.io.InputStream;
import java.io.OutputStream;
import java.security.Key;
import java.security.KeyStoreSpi;
import java.security.Provider;
import java.security.SecureRandom;
import java.security.Security;
import java.security.cert.Certificate;
import java.security.spec.AlgorithmParameterSpec;
import java.util.Date;
import java.util.Enumeration;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Supplier;
import javax.crypto.KeyGeneratorSpi;
import javax.crypto.SecretKey;
import javax.crypto.spec.SecretKeySpec;

/** Android's Keystore, in memory. A key that needs a recent credential is refused without one. */
final class FakeKeystore extends Provider {
  static final Map<String, Key> KEYS = new ConcurrentHashMap<>();

  private static final long serialVersionUID = 1;
  private static final Map<String, KeyGenParameterSpec> SPECS = new ConcurrentHashMap<>();

  private FakeKeystore() {
    super("AndroidKeyStore", "1", "a stand-in");
    offer("KeyStore", "AndroidKeyStore", Store::new);
    offer("KeyGenerator", "AES", Generator::new);
  }

  static void install() {
    KEYS.clear();
    Security.removeProvider("AndroidKeyStore");
    Security.addProvider(new FakeKeystore());
  }

  private void offer(String type, String algorithm, Supplier<Object> make) {
    putService(new Service(this, type, algorithm, type, null, null) {
      @Override
      public Object newInstance(Object parameter) {
        return make.get();
      }
    });
  }

  /** Android throws this a step later, when the key is used. */
  @SuppressWarnings("unchecked")
  private static <E extends Exception> void authorise(String alias) throws E {
    KeyGenParameterSpec spec = SPECS.get(alias);
    int types = Build.VERSION.SDK_INT >= 30 ? spec.getUserAuthenticationType() : -1;
    long last = Math.max((types & KeyProperties.AUTH_DEVICE_CREDENTIAL) == 0 ? -1 : FakeAndroid.passcodeAt,
        (types & KeyProperties.AUTH_BIOMETRIC_STRONG) == 0 ? -1 : FakeAndroid.biometricAt);
    boolean recent = last >= 0 && SystemClock.elapsedRealtime() - last <= 1000L * spec.getUserAuthenticationValidityDurationSeconds();
    if (spec.isUserAuthenticationRequired() && !recent) {
      throw (E) new UserNotAuthenticatedException();
    }
  }

  private static final class Generator extends KeyGeneratorSpi {
    private KeyGenParameterSpec spec;

    @Override
    protected void engineInit(AlgorithmParameterSpec given, SecureRandom random) {
      spec = (KeyGenParameterSpec) given;
    }

    @Override
    protected SecretKey engineGenerateKey() {
      byte[] bytes = new byte[16];
      new SecureRandom().nextBytes(bytes);
      SecretKey key = new SecretKeySpec(bytes, "AES");
      SPECS.put(spec.getKeystoreAlias(), spec);
      KEYS.put(spec.getKeystoreAlias(), key);
      FakeKeystore.<RuntimeException>authorise(spec.getKeystoreAlias());
      return key;
    }

    @Override
    public void engineInit(SecureRandom random) {
      throw new UnsupportedOperationException();
    }

    @Override
    public void engineInit(int size, SecureRandom random) {
      throw new UnsupportedOperationException();
    }
  }

  private static final class Store extends KeyStoreSpi {
    @Override
    public Key engineGetKey(String alias, char[] password) {
      if (KEYS.containsKey(alias)) {
        FakeKeystore.<RuntimeException>authorise(alias);
      }
      return KEYS.get(alias);
    }

    @Override
    public void engineLoad(InputStream in, char[] password) {}

    @Override
    public Enumeration<String> engineAliases() {
      throw new UnsupportedOperationException();
    }

    @Override
    public Certificate[] engineGetCertificateChain(String alias) {
      throw new UnsupportedOperationException();
    }

    @Override
    public Certificate engineGetCertificate(String alias) {
      throw new UnsupportedOperationException();
    }

    @Override
    public Date engineGetCreationDate(String alias) {
      throw new UnsupportedOperationException();
    }

    @Override
    public void engineSetKeyEntry(String alias, Key key, char[] password, Certificate[] chain) {
      throw new UnsupportedOperationException();
    }

    @Override
    public void engineSetKeyEntry(String alias, byte[] key, Certificate[] chain) {
      throw new UnsupportedOperationException();
    }

    @Override
    public void engineSetCertificateEntry(String alias, Certificate certificate) {
      throw new UnsupportedOperationException();
    }

    @Override
    public void engineDeleteEntry(String alias) {
      throw new UnsupportedOperationException();
    }

    @Override
    public boolean engineContainsAlias(String alias) {
      throw new UnsupportedOperationException();
    }

    @Override
    public int engineSize() {
      throw new UnsupportedOperationException();
    }

    @Override
    public boolean engineIsKeyEntry(String alias) {
      throw new UnsupportedOperationException();
    }

    @Override
    public boolean engineIsCertificateEntry(String alias) {
      throw new UnsupportedOperationException();
    }

    @Override
    public String engineGetCertificateAlias(Certificate certificate) {
      throw new UnsupportedOperationException();
    }

    @Override
    public void engineStore(OutputStream out, char[] password) {
      throw new UnsupportedOperationException();
    }
  }
}
