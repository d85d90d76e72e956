package io.github.bubblemap.android;

import android.content.Context;
import android.security.keystore.KeyGenParameterSpec;
import android.security.keystore.KeyProperties;
import android.util.Log;
import io.github.bubblemap.core.TokenStore;
import java.io.File;
import java.io.FileOutputStream;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.StandardCopyOption;
import java.security.GeneralSecurityException;
import java.security.Key;
import java.security.KeyStore;
import java.security.ProviderException;
import javax.crypto.AEADBadTagException;
import javax.crypto.Cipher;
import javax.crypto.KeyGenerator;
import javax.crypto.spec.GCMParameterSpec;

/**
 * A text under a Keystore key, in a file that no backup takes. The key works while the screen is locked, since wrong
 * passcodes are reported then. It is shared with the agent, and is not for apps.
 */
public final class EncryptedFile implements TokenStore {
  private static final String KEYSTORE = "AndroidKeyStore";
  private static final String ALIAS = "bubblemap";
  private static final String CIPHER = "AES/GCM/NoPadding";
  private static final int IV_BYTES = 12;
  private static final int TAG_BYTES = 16;

  private final File file;

  public EncryptedFile(Context context, String name) {
    file = new File(context.getNoBackupFilesDir(), "bubblemap-" + name);
  }

  /** Returns null if there is no text, or none that this phone's key will ever open. */
  @Override
  public String load() throws IOException {
    if (!file.exists()) {
      return null;
    }
    byte[] sealed = Files.readAllBytes(file.toPath());
    try {
      if (sealed.length < IV_BYTES + TAG_BYTES) {
        throw new AEADBadTagException("it is cut short");
      }
      Cipher cipher = Cipher.getInstance(CIPHER);
      cipher.init(Cipher.DECRYPT_MODE, key(), new GCMParameterSpec(8 * TAG_BYTES, sealed, 0, IV_BYTES));
      return new String(cipher.doFinal(sealed, IV_BYTES, sealed.length - IV_BYTES), StandardCharsets.UTF_8);
    } catch (AEADBadTagException e) {
      Log.w(BubbleMap.TAG, file.getName() + " is damaged, or its key is lost", e);
      return null;
    } catch (GeneralSecurityException | ProviderException e) {
      throw new IOException("the Keystore cannot open " + file.getName() + ": " + e, e);
    }
  }

  @Override
  public void save(String text) throws IOException {
    File next = File.createTempFile(file.getName(), null, file.getParentFile());
    try (FileOutputStream out = new FileOutputStream(next)) {
      Cipher cipher = Cipher.getInstance(CIPHER);
      cipher.init(Cipher.ENCRYPT_MODE, key());
      out.write(cipher.getIV());
      out.write(cipher.doFinal(text.getBytes(StandardCharsets.UTF_8)));
      out.getFD().sync();
      Files.move(next.toPath(), file.toPath(), StandardCopyOption.ATOMIC_MOVE);
    } catch (GeneralSecurityException | ProviderException e) {
      throw new IOException("the Keystore cannot seal " + file.getName() + ": " + e, e);
    } finally {
      Files.deleteIfExists(next.toPath());
    }
  }

  public void delete() throws IOException {
    Files.deleteIfExists(file.toPath());
  }

  private static synchronized Key key() throws GeneralSecurityException, IOException {
    KeyStore store = KeyStore.getInstance(KEYSTORE);
    store.load(null);
    Key key = store.getKey(ALIAS, null);
    if (key != null) {
      return key;
    }
    KeyGenerator generator = KeyGenerator.getInstance(KeyProperties.KEY_ALGORITHM_AES, KEYSTORE);
    generator.init(new KeyGenParameterSpec.Builder(ALIAS, KeyProperties.PURPOSE_ENCRYPT | KeyProperties.PURPOSE_DECRYPT)
        .setBlockModes(KeyProperties.BLOCK_MODE_GCM)
        .setEncryptionPaddings(KeyProperties.ENCRYPTION_PADDING_NONE)
        .build());
    return generator.generateKey();
  }
}
